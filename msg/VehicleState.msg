# One vehicle. Its own frame has x forward, y left and z up, from the middle of the footprint.

uint64 id
builtin_interfaces/Time stamp  # when this state holds
string vehicle_class           # car, van, truck, bus, motorcycle, bicycle; vehicle if unknown
string child_frame_id          # its tf frame; empty if it has none

geometry_msgs/PoseWithCovariance pose    # in the frame of the array's header
geometry_msgs/TwistWithCovariance twist  # in the vehicle's frame, as in nav_msgs/Odometry
float64 steering_angle                   # rad, positive to the left
Motion motion                            # what pose, twist and steering_angle are derived from

geometry_msgs/Vector3 size  # m: length, width, height
# m: length, width, height, clearance, nose height, cowl height, tail height, bonnet length, windscreen length,
# rear window length, boot length, roof width
float64[12] shape

float64 visible   # 0 to 1: the share of its outline that is in the picture and not hidden
string[] sensors  # those that saw it at this time (camera, laser, or a detector alone); none while it coasts
# Left, top, width and height of its whole outline in the input picture, cut at the border; empty if unknown.
float64[<=4] box_px
# From the contour tracker: x and y of the 12 control points of its closed cubic B-spline, in the input picture. Else empty.
float64[<=24] contour_px

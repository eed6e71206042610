# Every vehicle at one measurement. It is also published when there is none.

std_msgs/Header header  # the input's stamp, and the world frame
uint64 frame            # how many measurements the graph had received before this one
bool pictured true      # false at a scan; frame is then the latest picture's, or with no camera the scan's
VehicleState[] vehicles

# 2x3, row-major: takes a pixel of the calibrated camera to where this input picture shows it.
float64[6] sway [1.0, 0.0, 0.0, 0.0, 1.0, 0.0]

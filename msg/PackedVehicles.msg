# A VehicleStateArray and its Confidences as the nodes pass them among themselves. It may change in any release.

std_msgs/Header header
uint64 frame
bool pictured
float64[6] sway

uint64[] ids
string[] classes
string[] sensors    # each vehicle's, with spaces between them
float64[] numbers   # a row for each vehicle
float64[] contours  # their points, one contour after another

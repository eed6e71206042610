# A vehicle has crossed one of the site's lines. It is published once the vehicle is clear of the line.

std_msgs/Header header  # when its middle was on the line, and the frame of the vehicles
uint64 id
string vehicle_class
string line
string direction  # eastbound, northbound, westbound or southbound; for a line in pixels right, up, left or down
float64 speed     # m/s, without sign; NaN with no calibration
uint32 lane       # from the driver's right, among the lanes that were in use in the last minute

# The probability that each vehicle exists. It is published just before the VehicleStateArray of the same stamp.

std_msgs/Header header  # that array's
uint64[] ids            # of that array's vehicles, in their order
float64[] confidences   # one for each id, from 0 to 1; NaN where it is not known

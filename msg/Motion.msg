# The filter's own state of a vehicle: a kinematic bicycle on the road.

uint8 X=0             # m, middle of the footprint, in the world frame
uint8 Y=1             # m
uint8 YAW=2           # rad, not wrapped
uint8 SPEED=3         # m/s, negative when reversing
uint8 CURVATURE=4     # 1/m, of the rear axle's path, positive to the left
uint8 ACCELERATION=5  # m/s^2

float64[6] state
float64[36] covariance  # row-major

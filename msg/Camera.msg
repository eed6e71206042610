# A lens at a pose.

sensor_msgs/CameraInfo info
geometry_msgs/Pose pose  # of the optical frame (x right, y down, z forward), in the world frame

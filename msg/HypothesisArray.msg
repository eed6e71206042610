# The hypotheses from one picture. It is also published when there is none.

std_msgs/Header header  # the picture's stamp, and the world frame
Hypothesis[] hypotheses

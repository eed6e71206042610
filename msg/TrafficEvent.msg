# Something has happened in the traffic. It is published when it is recognised, and again when it is over.

std_msgs/Header header  # when this was known, and the frame of the position
string kind             # stalled, queue, stop_and_go, wrong_way, lane_change, hard_braking, speeding or conflict
uint64 id               # the vehicle. With kind and start, it tells the two messages of one event
uint64[] others         # the other vehicle of a conflict, or others of a queue or a wave
builtin_interfaces/Time start
builtin_interfaces/Time end  # so far, while it is ongoing
bool ongoing
geometry_msgs/Point position
string measure  # the name of value with its unit, such as ttc_s
float64 value

# A vehicle that may explain motion which no track does.

builtin_interfaces/Time stamp  # when this state holds
string prototype               # the name of its shape, such as sedan or bus
Motion motion
float64 support                # 0 to 1: how well the model's outline fits the unexplained foreground

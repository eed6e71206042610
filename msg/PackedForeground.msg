# A Foreground as the nodes pass it among themselves. It may change in any release.

Foreground foreground  # without its maps
uint8[] maps           # the four of them, one after another. rclpy copies this type whole, but int8[] value by value

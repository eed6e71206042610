# The highest ids that have been used. Every node holds and latches them, so that a restarted one uses none again.

uint64 camera  # on camera/vehicles
uint64 fused   # on vehicles

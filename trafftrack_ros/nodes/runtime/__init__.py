"""What every node has: parameters, a queue, timers and diagnostics."""

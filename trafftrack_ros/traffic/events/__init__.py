"""Events in the traffic: conflicts, manoeuvres, queues and stalled vehicles."""

"""One vehicle's Kalman filter: its state, prediction and update."""

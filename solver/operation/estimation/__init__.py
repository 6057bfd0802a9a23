"""The state estimator: a Kalman filter on the water balance, which also names faults."""

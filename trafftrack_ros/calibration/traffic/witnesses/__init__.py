"""The independent witnesses of the camera. Each maps the unknowns to residuals in standard deviations."""

"""The laser, alone or with the camera: Goyat, Chateau and Trassoudaine 2008, and a filter on range residuals."""

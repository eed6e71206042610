"""Network streams and local cameras."""

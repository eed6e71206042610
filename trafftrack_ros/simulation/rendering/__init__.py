"""From meshes to frames."""

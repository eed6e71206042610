"""Shadows: where they fall, how dark they are, and which pixels look like one."""

"""Picture to foreground evidence."""

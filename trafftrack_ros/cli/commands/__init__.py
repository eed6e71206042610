"""One command a file: its arguments, and the call that does its work."""

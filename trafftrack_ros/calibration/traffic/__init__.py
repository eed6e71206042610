"""The camera under which the moving cars have the usual size and move rigidly on a plane."""

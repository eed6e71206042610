"""Jobs from their input to their folder, for the commands and for programs."""

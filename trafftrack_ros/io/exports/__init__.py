"""A run in other tools' formats, one format a file. Each has a `write(run, path)`."""

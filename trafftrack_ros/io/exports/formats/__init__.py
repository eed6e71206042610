"""One export format a file, each with a function `write`."""

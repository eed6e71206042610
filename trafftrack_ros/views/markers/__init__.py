"""What RViz shows, for the nodes and for exported bags alike."""

"""Starting the nodes from a command, playing a recording to them and listening to them."""

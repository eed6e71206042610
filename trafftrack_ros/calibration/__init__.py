"""Finding the lens and the poses of the sensors: from points, from other tools' results and from traffic."""

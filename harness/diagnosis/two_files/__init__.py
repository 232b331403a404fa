"""Compare two descriptions of one robot, and find the parts in which they differ."""

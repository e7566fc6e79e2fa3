"""The analysis of a map of a chip: each qubit on its own, and then all of them together."""

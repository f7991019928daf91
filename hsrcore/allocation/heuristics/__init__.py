"""The algorithms that give every relay the same number of RBs."""

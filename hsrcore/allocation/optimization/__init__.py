"""`dual` and `optimal`, which choose the number of RBs too, and their parts."""

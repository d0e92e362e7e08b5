"""The bridge from CVXPY. Only `solver` imports it at once, so siplog works without it."""

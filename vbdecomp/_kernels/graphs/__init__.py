"""Passes over the pattern of a sparse matrix, for the finder and for presolve."""

"""Sparse linear algebra: orderings, factorisations, products and residuals."""

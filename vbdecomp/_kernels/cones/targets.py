"""What one solve adds to a direction (ds, dz). Each cone's kernels know all four.

They read their numbers from `goal`: (mu, primal step length, dual step length).
"""

# Cancel the product of s and z: the affine direction.
PREDICT = 0
# Bring the product to mu times the weights, less the second-order term of the direction so far.
CORRECT = 1
# Pull the products at a longer trial step towards mu times the weights.
RECENTRE = 2
# Leave the products alone, and only mend the linear equations.
REFINE = 3

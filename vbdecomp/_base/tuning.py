"""Measured constants that several files share. Any other stands in the file that uses it."""

# People write numbers from here up for "no limit".
STAND_IN = 1e9
# A scenario's barrier is weighted by its probability, but by no less than this share of the mean:
# an unlikely scenario still constrains the first stage.
LEAST_SCENARIO_WEIGHT = 1e-2
# In multiplications: clearing, filling and summing one entry of a tile's Schur complement.
SCHUR_ENTRY_COST = 20.0
# So few scenarios would leave most lanes and cores idle.
FEW_SCENARIOS = 8
# A multiplication in BLAS, in multiplications of one vector of lanes.
BLAS_COST = 0.12
# LMIs go to LAPACK from this order where scenarios are few.
LARGE_ORDER = 48
# A matrix variable is eliminated from this order.
LEAST_ELIMINATED_ORDER = 5
# An earlier point counts as at least this far outside an LMI's cone.
LEAST_OUTSIDE = 1e-9
# Above this error, an iterate is far from feasible, and its gap may not run ahead of its residuals.
FAR_ERROR = 0.1
# The entries that would leave the cone are counted at these lengths of step; the kernel takes four.
TRIAL_LENGTHS = 0.15, 0.4, 0.7, 1.0
# Rows or columns that meet at a smaller angle than this let errors cancel.
NARROW_ANGLE = 1e-3
# A solve that ends short of the tolerance, but within this error, is `inaccurate`. With so small
# an error, nobody need ask whether there is an optimum.
USABLE_ERROR = 1e-4
# No rule falls back for the sake of a smaller error than this.
FINEST_RETRIED = 1e-12

"""The constants of the paper's rules that the paper does not give, each with its reason."""

# Equations

# A sum below this share of its terms is what rounding left of a zero.
CANCELLED = 1e-11
# Redundant equations may disagree by this share of their terms, as data with few digits does.
CONSISTENT = 1e-9

# The start

# A rough solve usually ends well inside; only a thin interior needs an accurate one.
START_TOLERANCES = (1e-2, 1e-6, 1e-10)
# A slack below this share of the terms that it is the sum of may be rounding.
THINNEST = 1e-12

# The subproblems (12)

# Convergence is quadratic, so a step this short leaves an error near its square.
LAST_STEP = 1e-5
# Below this, a step that is no shorter than the last one is rounding noise.
NOISY_STEP = 1e-2
# After so many steps, and so many more for each variable, there is taken to be no minimiser.
MOST_STEPS, STEPS_PER_VARIABLE = 300, 20
# The volumetric barrier may curve faster than the logarithmic one, so a slow solve is damped more.
PATIENCE, CAUTIOUS_DAMPING = 60, 4.0
# Damped steps creep along a curved boundary if mu jumps, so a jump is cut into these.
LARGEST_JUMP = 10.0

# The first stage's steps

# Where rounding hides the Hessian's small eigenvalues, a shift by this share of its trace gives a
# basis in which they show. Each repair gains twelve digits, so two are enough.
BASIS_SHIFT, BASIS_REPAIRS = 1e-12, 2
# A step cut to a millionth has stalled.
MOST_HALVINGS = 20
# Below this delta, the slope along a step may be rounding noise.
TRUSTED_DELTA = 0.1
# Growth of y at which the problem is checked for a ray, and at which eta is taken to have one.
SUSPECT_GROWTH, ENDLESS_GROWTH = 1e2, 1e12

# Stopping

# The default iteration limit has room for a first duality gap of this size.
LARGEST_GAP = 1e12
# Extra Newton steps at one mu, for duals that lag behind the gap.
MOST_POLISHING = 4
# Once the path's gap is this far below the tolerance, a smaller mu will not help.
FUTILE_GAP = 1e-3
# The dual residual's effect on the bound is known only at this point, not at the optimum.
DOUBT_SAFETY = 2.0
# A dual residual is judged beside its scenario's probability, but this share of the mean at least.
LEAST_WEIGHT = 1e-8

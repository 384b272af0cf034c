"""Every figure of the default rule that was chosen by measurement, with its reason.

What a cone asks of the steps is its `parameters`. The paper's rules have their own few, and the
tolerances of proofs, which `check` shares, are in `_form/proofs`.
"""

# --- The conic form

# People write numbers from here up for "no limit".
STAND_IN = 1e9
# One that is this many times the same side in another scenario needs units of its own.
FAR_APART = 1e4
# A variable's cost is faint where it is this many times less than in another scenario.
FAINT_COST = 1e7
# A scenario's barrier is weighted by its probability, but by no less than this share of the mean:
# an unlikely scenario still constrains the first stage.
LEAST_SCENARIO_WEIGHT = 1e-2

# The first stage's barrier is divided by K to this power. Undivided, one of its bounds holds as
# much of the gap as all K copies of a row, and steps grow with K. At one, they do so on other LPs.
FIRST_STAGE_POWER = 0.5

# --- Scaling

# The weights in the fit, beside 1 for a coefficient. A side that holds at the origin may be a
# stand-in for infinity, so it counts for less, and the more so if it is a bound.
LOOSE_ROW_SHARE, LOOSE_BOUND_SHARE = 0.5, 0.25
# Sides that stand in for infinity set the units only if no other side does.
STAND_IN_SHARE = 1e-3
# A loose side that is still further away than this is scaled down, lest it drag the start along.
FARTHEST_SIDE = 64.0
# The next problem keeps the units while no number has grown or shrunk by more than this factor.
UNITS_DRIFT = 4.0

# --- The search for nearly dependent rows and columns

# Links may be nearly dependent only across scenarios. The sample has so many, if they are small.
SAMPLED_SCENARIOS, SAMPLED_ENTRIES = 12, 20_000
# Pairs are compared by their products with so many random vectors.
PROBES = 4
# So many vectors are searched for combinations, after folding each to the second length.
COMBINED, FOLDED_LENGTH = 24, 61
# Vectors that are closer than this are dependent but for rounding, which does no harm.
SAME_ANGLE = 1e-14
# Nearly equal rows are mostly one row, written twice with few digits, and are meant as one. They
# count only among coefficients this large, and if they differ by the second figure as written.
LARGE_COEFFICIENT, VISIBLE_DIFFERENCE = 1e5, 1e-4
# Scaling leaves a smaller coefficient than this only in a bound that stands in for infinity.
FAINT_BOUND = 1e-3

# --- The Newton system

# Added to pivots, as free variables and equations may have no other.
VARIABLE_REGULARISATION, EQUATION_REGULARISATION, ROW_REGULARISATION = 1e-10, 1e-10, 1e-14
# The share of that in extended precision. With less, rows that differ only by the rounding of their
# data would count as independent.
EXTENDED_REGULARISATION = 1e-13
# The cautious attempt grows each pivot by this further share of the terms that met in it.
CAUTIOUS_PIVOT_NOISE = 1e-14
# The least logarithmic part of a barrier's weight, as a share of the mean weight. The volumetric
# barrier alone does not see the rows that a stage's own variables do not touch.
LEAST_BARRIER_WEIGHT = 1e-2
# A Schur complement with fewer entries is not worth the search for pivots to delay.
SMALLEST_SCHUR = 30_000
# Pivots with more entries below them are delayed, and so is all that depends on them.
TALLEST_PIVOT = 32
# In multiplications: clearing, filling and summing one entry of a tile's Schur complement.
SCHUR_ENTRY_COST = 20.0
# Below this many entries in all tiles together, waking a thread costs more than it saves.
LEAST_PARALLEL_WORK = 5_000
# Chunks of tiles keep their own sums over the links; this bounds the memory for them.
MOST_TOTALS = 2**22
# A chunk has at least so many times as much work as clearing and adding its sums.
CHUNK_WORK = 200

# --- Large scenarios. Costs are in multiplications of one vector of lanes.

# Below this cost of a step in one scenario, a second form of the kernels is not worth compiling.
LEAST_LARGE_COST = 2.5e6
# So few scenarios would leave most lanes and cores idle.
FEW_SCENARIOS = 8
# With more multiplications than this for each entry of the factor, BLAS beats the lanes.
DENSE_FACTOR = 150.0
# A multiplication in BLAS, and moving an entry to it.
BLAS_COST, BLAS_ENTRY_COST = 0.12, 30.0
# LMIs go to LAPACK from this order where scenarios are few, and from the second in any case.
LARGE_ORDER, VERY_LARGE_ORDER = 48, 100
# Products of LMIs are cut into an even number of parts up to this wide, which threads share from
# the second order on.
WIDEST_PART, LEAST_SHARED_ORDER = 200, 80
# A matrix variable is eliminated from this order, if it has this many rows for each of its entries.
LEAST_ELIMINATED_ORDER, MOST_ROWS_PER_ENTRY = 5, 0.8
# SYRK is considered from this many links. Beside its multiplications, each entry costs this.
LEAST_OUTER_LINKS, OUTER_ENTRY_COST = 24, 2.0
# Analysing one node, as far as the few refreshes of the weights repay it.
ANALYSIS_COST = 2000.0
# With more multiplications than this for each entry of a large factor, the weights stay even.
DEAREST_INVERSE = 40.0

# --- The start

# Least squares are shifted this many times their distance from the cones, as Mehrotra does.
START_SHIFT = 1.5
# The distance counts as at least this, and the start lies at least the second figure inside.
LEAST_DISTANCE, LEAST_SHIFT = 1e-3, 0.1
# An iterate that proves too small for the solution is moved this many times further inside,
# at most so many times. It does so in two steps in a row that are shorter than the third figure.
INFLATION, MOST_INFLATIONS, CRAMPED_STEP = 1000.0, 3, 0.5

# --- A warm start

# It aims at this many times the gap that the new data open. Less is faster where no constraint
# comes to bind or ceases to, and much slower where many do.
WARM_GAP = 10.0
# But at no less than this share of the objective; and mu is at least the second figure times the
# square of the largest relative residual.
LEAST_WARM_GAP, WARM_UNSEEN = 1e-7, 1e-2
# A point is shifted this many times its distance from an LMI's cone, taken as at least the second.
WARM_SHIFT, LEAST_OUTSIDE = 1.1, 1e-9
# It gives way to a cold start if so many steps leave more than this share of the residuals.
WARM_TRIAL, WARM_LEFT = 4, 0.5

# --- The predictor and the correctors

# Steps longer than one over this are never taken, so the cones need not look further.
LEAST_RATIO = 0.9
# The weights are refreshed when the gap has fallen by this factor, until the error is this small.
# Each refresh moves the central path, and late ones cost more steps than they save.
REFRESH_AFTER, REFRESH_UNTIL = 1e-2, 1e-1
# The predictor is not believed where it would leave less than this share of the gap.
LEAST_GAP_LEFT = 1e-3
# Above this error, an iterate is far from feasible, and its gap may not run ahead of its residuals.
FAR_ERROR = 0.1
# The gap is not aimed below this share of the residuals, nor far below the tolerance: that spoils
# the factorisation; but it falls by the second factor at least.
GAP_FLOOR, SLOWEST_FALL = 0.1, 0.3
# Gondzio's correctors aim at steps 1.5 times as long, plus 0.2, and go on while they get a tenth.
LONGER_BY, LONGER_PLUS, LEAST_GAIN = 1.5, 0.2, 0.1
# A step has at most so many, and none where the cones that they cannot help leave less to gain.
MOST_CORRECTORS, LEAST_HOPE = 2, 0.08
# Steps get correctors below this length for each solve that a factorisation costs, up to the third
# figure. Where that comes to less than the second, their memory is saved.
CORRECTOR_WORTH, SHORTEST_CORRECTED, LONGEST_CORRECTED = 0.2, 0.15, 0.9
# A step gains a refinement, up to so many, once a residual is this many times what an exact step
# would leave, and more than this share of the gap.
MOST_REFINEMENTS, SPOILT_RESIDUAL, NOTABLE_RESIDUAL = 3, 1.5, 1e-2
# Beyond this many bytes, the best point is copied only before a step that may be worse.
LARGEST_SPARE = 2**27

# --- Clipping

# A step may be so long that this share of the entries would leave their cone.
CLIPPED_SHARE = 0.05
# The entries that would leave the cone are counted at these lengths of step; the kernel takes four.
TRIAL_LENGTHS = 0.15, 0.4, 0.7, 1.0
# A clipped step is at most this long, and is taken only where it is this much longer.
LONGEST_CLIPPED, CLIPPING_GAIN = 0.95, 1.05
# A clipped entry keeps this share of what the step leaves of the gap, within these limits.
KEPT_SHARE, LEAST_KEPT, MOST_KEPT = 0.4, 1e-3, 0.2
# Clipping adds to the residuals, so it ends at this error, or after so many steps without progress.
CLIPPING_ERROR, CLIPPING_PATIENCE = 1e-3, 20

# --- Judging a point

# Rows or columns that meet at a smaller angle than this let errors cancel.
NARROW_ANGLE = 1e-3

# --- Giving up

# Steps without a better point before giving up: once the error is below NEARLY, and before.
NEARLY, LATE_PATIENCE, EARLY_PATIENCE = 1e-6, 8, 50
# It is late, too, once the gap is this far below both the error and NEARLY.
SPENT_GAP = 1e-3
# Steps shorter than this go nowhere; so many in a row end the solve.
VANISHING_STEP, MOST_VANISHING = 1e-4, 4
# A solve that ends short of the tolerance, but within this error, is `inaccurate`. With so small
# an error, nobody need ask whether there is an optimum.
USABLE_ERROR = 1e-4
# No rule falls back for the sake of a smaller error than this.
FINEST_RETRIED = 1e-12
# Further from an optimum, a point says too little of where that is to bound its own error.
LARGEST_QUOTED_ERROR = 1e-3

# --- Diagnosis

# Suspect iterates that may fail as proofs before the auxiliary problems are asked, and the steps
# that each of those gets.
PROOF_PATIENCE, MOST_AUXILIARY_STEPS = 6, 100
# The error of a point that counts as feasible, whatever the user's tolerance.
FEASIBLE = 1e-8
# Before the gap has closed, its violations times its distance from the origin must be this small.
PLAINLY_FEASIBLE = 1e-12
# The elastic and the ray problem are solved this far, and their iterates tried from this error on.
FINEST_AUXILIARY, PROMISING = 1e-11, 1e-5
# A scenario is unlikely if its probability, as a share of the mean, is below this many times the
# tolerance, and below the second figure.
UNLIKELY, NEVER_UNLIKELY = 10.0, 1e-4

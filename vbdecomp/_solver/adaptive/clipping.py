"""Step past the few entries that block a step, and hold those entries inside their cone.

The worst entry of the worst scenario limits a step, so steps shorten as scenarios are added. A
clipped entry leaves a residual in its own scenario, which later steps remove like any other.
"""

import numpy as np

from ..._base.arrays import Array

# The entries that would leave the cone are counted at these lengths of step.
TRIAL_LENGTHS = np.array([0.15, 0.4, 0.7, 1.0])
LONGEST = 0.95
# A clipped entry keeps this share of what the step leaves of the gap, within these limits.
KEPT_SHARE, LEAST_KEPT, MOST_KEPT = 0.4, 1e-3, 0.2


def clipped_length(reach: float, crossings: Array, allowed: float) -> float:
    """The length at which `allowed` entries cross, if `crossings` do at the trial lengths."""
    beyond = reach < TRIAL_LENGTHS
    counts, lengths = np.append(0, crossings[beyond]), np.append(reach, TRIAL_LENGTHS[beyond])
    return min(float(np.interp(allowed, counts, lengths)), LONGEST)


def kept_share(gap_left: float) -> float:
    """The share of its value below which no entry falls in a clipped step."""
    return min(max(KEPT_SHARE * gap_left, LEAST_KEPT), MOST_KEPT)

"""Step past the few entries that block a step, and hold those entries inside their cone.

The worst entry of the worst scenario limits a step, so steps shorten as scenarios are added. A
clipped entry leaves a residual in its own scenario, which later steps remove like any other.
"""

import numpy as np

from ..._base import tuning
from ..._base.arrays import Array

# A clipped step is at most this long.
LONGEST_CLIPPED = 0.95
# A clipped entry keeps this share of what the step leaves of the gap, within these limits.
KEPT_SHARE, LEAST_KEPT, MOST_KEPT = 0.4, 1e-3, 0.2


def clipped_length(longest: float, crossings: Array, allowed: float) -> float:
    """The length at which `allowed` entries cross, if `crossings` do at the trial lengths."""
    trials = np.array(tuning.TRIAL_LENGTHS)
    beyond = longest < trials
    counts, lengths = np.append(0, crossings[beyond]), np.append(longest, trials[beyond])
    return min(float(np.interp(allowed, counts, lengths)), LONGEST_CLIPPED)


def kept_share(gap_left: float) -> float:
    """The share of its value below which no entry falls in a clipped step."""
    return min(max(KEPT_SHARE * gap_left, LEAST_KEPT), MOST_KEPT)

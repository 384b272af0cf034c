"""How many threads a solve may use."""

import math
import os
from numbers import Integral
from typing import Any

import numba

from .control_groups import cpu_quotas
from .errors import InputError


def usable_threads(threads: Any) -> int:
    """As many as were asked for, up to the size of Numba's pool; by default, all that may run."""
    if threads is not None and (
        isinstance(threads, bool) or not isinstance(threads, Integral) or threads < 1
    ):
        raise InputError(f"threads: expected a whole number from 1, got {threads!r}")
    return int(min(threads or _default_threads(), numba.config.NUMBA_NUM_THREADS))


def _default_threads() -> int:
    cores = numba.config.NUMBA_NUM_THREADS
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    # Rounded up, so that all of a quota such as 1.5 cores can be used.
    cores = min([cores, *(math.ceil(quota.cores) for quota in cpu_quotas())])
    try:
        numba.threading_layer()
    except ValueError:
        # No pool yet, so nobody has set its number of threads, and asking would start it.
        return cores
    return min(cores, numba.get_num_threads())

"""Divide a node's cores among the ranks that run on it."""

import math
import os
import platform
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

from ..control_groups import CpuQuota, cpu_quotas
from ..seam import Seam
from ..threads import usable_threads

# A node's name, and the cores there that a rank may run on.
Place = tuple[str, frozenset[int]]
# A node's name, and the quotas there that bind a rank.
Limits = tuple[str, Sequence[CpuQuota]]


@contextmanager
def sharing_cores(seam: Seam) -> Iterator[None]:
    """Set `seam.cores`, and keep BLAS within them."""
    from threadpoolctl import ThreadpoolController

    allowed = range(os.cpu_count() or 1)
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else allowed
    node = platform.node()
    places, limits = seam.gather((node, frozenset(cores))), seam.gather((node, cpu_quotas()))
    seam.cores = min([fair_share(places, seam.rank), *quota_shares(limits, seam.rank)])
    blas = ThreadpoolController().select(user_api="blas")
    threads = min([seam.cores, *(library["num_threads"] for library in blas.info())])
    # The same on all ranks: each solves the first stage, and BLAS rounds by its number of threads.
    with blas.limit(limits=min(seam.gather(threads))):
        yield


def rank_threads(threads: Any, seam: Seam) -> int:
    """As many as were asked for; by default, no more than the rank's own cores."""
    usable = usable_threads(threads)
    return usable if threads or seam.cores is None else min(usable, seam.cores)


def fair_share(places: Sequence[Place], rank: int) -> int:
    """Each core is split evenly among the ranks that may use it, so bound ranks keep theirs."""
    node, own = places[rank]
    users = Counter(core for other, cores in places if other == node for core in cores)
    return max(1, int(sum(Fraction(1, users[core]) for core in own)))


def quota_shares(limits: Sequence[Limits], rank: int) -> Iterator[int]:
    """The rank's cores under each of its quotas, split evenly among the ranks that it binds."""
    node, own = limits[rank]
    users = Counter(quota.group for other, quotas in limits if other == node for quota in quotas)
    for quota in own:
        yield max(1, math.ceil(quota.cores) // users[quota.group])

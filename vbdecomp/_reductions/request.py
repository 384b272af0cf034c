"""What one solve asks of the reductions."""

from typing import NamedTuple

from .._base.seam import Seam
from .finder import Search


class Request(NamedTuple):
    """Which reductions may be applied, and what they need to know of the solve.

    There is no search for scenarios without `search`. Some steps serve only the adaptive rule.
    """

    seam: Seam
    tol: float
    threads: int
    search: Search | None = None
    presolves: bool = False
    is_adaptive: bool = False

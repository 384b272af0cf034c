"""Bring an earlier point, on one tile, onto its cone where it is now outside."""

from ..runtime.lanes import Ints, Lanes, splat, sqrt
from ..runtime.sweep import kernel


@kernel
def clamp_entries(count: int, point: Lanes) -> None:
    """point = max(point, 0)."""
    for i in range(count):
        point[i] = max(point[i], splat(0.0))


@kernel
def clamp_heads(count: int, start: Ints, point: Lanes) -> None:
    """Raise the head of each second-order cone start[c]:start[c + 1] to the norm of its tail."""
    for c in range(count):
        squares = splat(0.0)
        for i in range(start[c] + 1, start[c + 1]):
            squares += point[i] * point[i]
        point[start[c]] = max(point[start[c]], sqrt(squares))

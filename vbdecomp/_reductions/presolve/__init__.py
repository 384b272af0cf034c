"""Presolve: remove the rows and variables that leave a problem without an interior.

`bounds` turns rows into bounds, and `duplicates` merges rows. Both only change bounds and
right-hand sides, in the scenarios where they apply. `substitution` then takes out the rows that no
scenario needs, and the variables that every scenario fixes.
"""

import numpy as np

from ..._model.point import Point
from ..._model.stage import counted
from ..._proofs.residue import without_residue
from ..chain import Chain, Reduction
from ..request import Request
from .bounds import RowsAsBounds, rows_as_bounds
from .duplicates import merged_rows
from .rows import LinearRows, linear_rows
from .substitution import substituted


class ZeroedResidue(Reduction):
    """Takes coefficients of rounding size for zero. The points stay as they are."""

    keeps_residuals = False

    def forward(self, point: Point) -> Point:
        return point

    def back(self, point: Point, is_proof: bool) -> Point:
        return point


def presolve(chain: Chain, request: Request) -> None:
    if not request.presolves:
        return
    problem, coefficients = without_residue(chain.problem, request.seam)
    if coefficients:
        chain.add(problem, ZeroedResidue())
    stages = linear_rows(chain.problem)
    passes = rows_as_bounds(stages, request)
    rows, variables = _removed(stages, request)
    if rows or variables:
        _substitute(chain, request, stages, RowsAsBounds(stages, passes, request.seam))
        stages = linear_rows(chain.problem)
    if merged := merged_rows(stages, request):
        rows += _removed(stages, request)[0]
        _substitute(chain, request, stages, merged)
    counts = {"row": rows, "variable": variables, "negligible coefficient": coefficients}
    if parts := [counted(count, noun) for noun, count in counts.items() if count]:
        listed = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
        chain.notes.append(f"Presolve removed {listed}.")


def _removed(stages: list[LinearRows], request: Request) -> list[int]:
    """The numbers of rows and of variables, over all scenarios of all ranks."""
    first, *groups = (np.array(stage.removed(), float) for stage in stages)
    return [int(count) for count in first + request.seam.sum(sum(groups, np.zeros(2)))]


def _substitute(
    chain: Chain, request: Request, stages: list[LinearRows], change: Reduction
) -> None:
    """Add the `change` that was made to the `stages`, and take out what it has left idle."""
    substitution, problem = substituted(chain.problem, stages, request)
    chain.add(problem, change, substitution)

"""Find the two stages of a compiled CVXPY model, and tell the user what stands in the way."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Indices, Mask
from ..._model.stage import counted
from .columns import Columns
from .parts import Parts, connected_parts, coupling_cones, with_hubs
from .program import EQUATION, INEQUALITY, SECOND_ORDER, SEMIDEFINITE, ConeProgram
from .scenarios import place_parts
from .stages import Stages

KIND_NAMES = {
    EQUATION: "equation",
    INEQUALITY: "linear inequality",
    SECOND_ORDER: "second-order cone",
    SEMIDEFINITE: "semidefinite constraint",
}


class Structure(NamedTuple):
    stages: Stages
    summary: str
    warnings: list[str]


def find_structure(
    program: ConeProgram,
    columns: Columns,
    named: Mask | None,
    constraint_ids: Callable[[], Indices],
) -> Structure:
    """`named` are the first-stage columns, if given. `constraint_ids` gives one for each cone."""
    added = columns.added
    parts = connected_parts(program.incidence, np.zeros_like(added) if named is None else named)
    warnings = []
    if named is None:
        parts = with_hubs(program, parts, np.ones_like(added))
    else:
        # CVXPY's own variables may be shared, as when each scenario uses one norm(x).
        parts = with_hubs(program, parts, added)
        if _outlier(parts, added) is not None:
            parts = with_hubs(program, parts, np.ones_like(added), widely_shared=True)
        if (forgotten := (parts.columns < 0) & ~named & ~added).any():
            warnings.append(
                f"The scenarios are coupled by {columns.names(forgotten)}, which vbdecomp moved "
                "to the first stage; list every shared variable in first_stage."
            )

    declared, refused = np.zeros((2, len(parts.sizes)), bool)
    if named is not None:
        declared[parts.columns[~added & (parts.columns >= 0)]] = True
        outlier = _outlier(parts, added)
        if outlier is not None:
            cause = _cause(program, parts, outlier, columns, constraint_ids())
            if cause is None and declared.sum() == 1:
                cause = f"their constraints join {columns.names(parts.columns == outlier)} into one"
            if cause is not None:
                refused[outlier] = True
                warnings.append(
                    f"The scenarios are coupled: {cause}. vbdecomp solves the coupled part as "
                    "one block, which gives the same answer more slowly."
                )

    stages = Stages(program, parts, place_parts(program, parts, declared, refused))
    problem, first = stages.problem, parts.columns < 0
    summary = "Found no scenarios, so the model is solved as one stage."
    if problem.scenarios:
        shared = columns.names(first) or "nothing"
        summary = (
            f"Found {counted(problem.scenarios, 'scenario')} of "
            f"{counted(len(problem._groups), 'shape')} that share {shared}"
            f"{', as proposed from the sparsity pattern' if named is None else ''}."
        )
    return Structure(stages, summary, warnings)


def _outlier(parts: Parts, added: Mask) -> int | None:
    """The part that has at least twice as many of the user's columns as any other."""
    sizes = np.bincount(parts.columns[~added & (parts.columns >= 0)], minlength=2)
    second, largest = np.partition(sizes, -2)[-2:]
    return int(sizes.argmax()) if largest >= 2 * max(second, 1) else None


def _cause(
    program: ConeProgram, parts: Parts, part: int, columns: Columns, constraint_ids: Indices
) -> str | None:
    cones, inside = np.flatnonzero(parts.cones == part), parts.columns == part
    incidence = program.incidence[cones][:, np.flatnonzero(inside)]
    found = coupling_cones(incidence, constraint_ids[cones])
    if found is None:
        return None
    culprits, pieces = cones[found[0]], found[1]
    touched = np.zeros_like(inside)
    touched[program.incidence[culprits].indices] = True
    kind = program.kinds[culprits[0]]
    others = f", with {len(culprits) - 1:,} more," if len(culprits) > 1 else ""
    cause = (
        f"the {KIND_NAMES[kind]} on {columns.names(touched & inside)} (constraint id "
        f"{constraint_ids[culprits[0]]}){others} joins {pieces:,} parts"
    )
    if kind == SECOND_ORDER:
        cause += "; if it comes from sum_squares(Y), write sum(square(Y))"
    return cause

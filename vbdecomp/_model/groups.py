"""Gather scenarios of one shape, so that they can be worked on together."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Indices
from .constraints import Constraint, Sides
from .matrix import ScenarioMatrix
from .stage import ARGUMENTS, Stage


class Group(NamedTuple):
    """A stage whose random arrays run over the problem's scenarios `indices`."""

    stage: Stage
    indices: Indices


def group_by_shape(stages: Sequence[Stage]) -> tuple[Group, ...]:
    members: dict[tuple[Any, ...], list[int]] = {}
    for index, stage in enumerate(stages):
        shape = [(type(item), item._shape) for item in stage.constraints]
        members.setdefault((stage.size, *shape), []).append(index)
    return tuple(
        Group(_stack_stages([stages[index] for index in indices]), np.array(indices))
        for indices in members.values()
    )


def _stack_stages(stages: list[Stage]) -> Stage:
    if len(stages) == 1:
        return stages[0]
    data = {name: [getattr(stage, name) for stage in stages] for name in ARGUMENTS}
    constraints = map(_stack_constraints, zip(*data.pop("constraints"), strict=True))
    stacked = {name: _stack(values) for name, values in data.items()}
    group = stages[0]._replace(constraints=constraints, **stacked)
    group._convex_for = _stack([stage._convex_for for stage in stages])
    return group


def _stack_constraints(alike: Sequence[Constraint]) -> Constraint:
    lower, upper, signs = zip(*(item._sides for item in alike), strict=True)
    return alike[0]._replace(
        matrix=_stack([item._matrix for item in alike]),
        technology=_stack([item._technology for item in alike]),
        sides=Sides(_stack(lower), _stack(upper), signs[0]),
        names=_stack([item._names for item in alike]),
    )


def _stack(values: Sequence[Any]) -> Any:
    """One vector, matrix or list of names from each scenario's; shared if they are all the same."""
    present = next((value for value in values if value is not None), None)
    if isinstance(present, np.ndarray):
        stacked = np.array(values)
        return present if (stacked == present).all() else stacked
    if isinstance(present, ScenarioMatrix):
        if all(matrix is present for matrix in values):
            return present
        absent = ScenarioMatrix.zeros(*present.shape)
        return ScenarioMatrix.stack([matrix or absent for matrix in values])
    # Names that differ are dropped, so that no message gives one scenario another's.
    return present if all(value == present for value in values) else None

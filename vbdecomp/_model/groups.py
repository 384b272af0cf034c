"""Gather scenarios of one shape, so that they can be worked on together."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Array, Indices
from .constraints import LMI, Constraint, Linear
from .matrix import ScenarioMatrix
from .stage import Stage
from .symmetric import unpack


class Group(NamedTuple):
    """A stage whose random arrays run over the problem's scenarios `indices`."""

    stage: Stage
    indices: Indices


def group_by_shape(stages: Sequence[Stage]) -> tuple[Group, ...]:
    members: dict[tuple[Any, ...], list[int]] = {}
    for index, stage in enumerate(stages):
        shape = [(type(item), item._matrix.shape[0]) for item in stage.constraints]
        members.setdefault((stage.size, *shape), []).append(index)
    return tuple(
        Group(_stack([stages[index] for index in indices]), np.array(indices))
        for indices in members.values()
    )


def _stack(stages: list[Stage]) -> Stage:
    if len(stages) == 1:
        return stages[0]
    constraints = zip(*(stage.constraints for stage in stages), strict=True)
    return Stage(
        _stack_vectors([stage.cost for stage in stages]),
        [_stack_constraints(alike) for alike in constraints],
        lower=_stack_vectors([stage.lower for stage in stages]),
        upper=_stack_vectors([stage.upper for stage in stages]),
        names=_agreed([stage.names for stage in stages]),
    )


def _stack_constraints(alike: Sequence[Any]) -> Constraint:
    matrix = _stack_matrices([item._matrix for item in alike])
    technology = _stack_matrices([item._technology for item in alike])
    if isinstance(alike[0], LMI):
        constant = unpack(_stack_vectors([item._constant for item in alike]))
        return LMI(
            matrix, constant, technology=technology, name=_agreed([item.name for item in alike])
        )
    return Linear(
        matrix,
        technology=technology,
        lower=_stack_vectors([item.lower for item in alike]),
        upper=_stack_vectors([item.upper for item in alike]),
        names=_agreed([item.names for item in alike]),
    )


def _stack_vectors(vectors: list[Array]) -> Array:
    stacked = np.array(vectors)
    return stacked[0] if (stacked == stacked[0]).all() else stacked


def _stack_matrices(matrices: list[ScenarioMatrix | None]) -> ScenarioMatrix | None:
    present = next((matrix for matrix in matrices if matrix), None)
    if present is None or all(matrix is present for matrix in matrices):
        return present
    absent = ScenarioMatrix.zeros(*present.shape)
    return ScenarioMatrix.stack([matrix or absent for matrix in matrices])


def _agreed(names: list[Any]) -> Any:
    """None if the scenarios differ, so that no message gives one of them another's names."""
    return names[0] if all(item == names[0] for item in names) else None

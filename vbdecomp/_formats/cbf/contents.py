"""What a CBF file says, once it is checked and before it becomes a `Problem`."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from ..._base.arrays import Array, Indices

# The least and the most that a linear cone allows each of its members.
LINEAR = {"F": (-np.inf, np.inf), "L+": (0.0, np.inf), "L-": (-np.inf, 0.0), "L=": (0.0, 0.0)}


class Cone(NamedTuple):
    """`kind` is the file's name for it, without a power cone's "@k:". Exponents sum to one."""

    kind: str
    size: int
    exponents: tuple[float, ...] = ()


class Entries(NamedTuple):
    """A list of coordinates. The row of an objective and the column of a constant are 0.

    Symmetric matrices are counted as their packed lower triangles, one after another.
    """

    rows: Indices
    columns: Indices
    values: Array


class Matrices:
    """The orders of some symmetric matrices, and where each starts among all their entries."""

    def __init__(self, orders: Indices | None = None) -> None:
        self.orders = np.zeros(0, np.intp) if orders is None else orders
        self.starts = np.append(0, np.cumsum(self.orders * (self.orders + 1) // 2))
        self.size = int(self.starts[-1])


@dataclass
class Contents:
    sense: Literal["min", "max"] = "min"
    offset: float = 0.0
    variables: int = 0
    rows: int = 0
    variable_cones: list[Cone] = field(default_factory=list)
    row_cones: list[Cone] = field(default_factory=list)
    matrix_variables: Matrices = field(default_factory=Matrices)
    lmis: Matrices = field(default_factory=Matrices)
    lists: dict[str, Entries] = field(default_factory=dict)

    def entries(self, keyword: str) -> Entries:
        nothing = np.zeros(0, np.intp)
        return self.lists.get(keyword, Entries(nothing, nothing, np.zeros(0)))


def linear_limits(cones: list[Cone]) -> tuple[Array, Array]:
    """The least and the most of each member; both are infinite in a cone that is not linear."""
    limits = np.array([LINEAR.get(cone.kind, LINEAR["F"]) for cone in cones]).reshape(-1, 2)
    lower, upper = np.repeat(limits, [cone.size for cone in cones], axis=0).T
    return lower, upper

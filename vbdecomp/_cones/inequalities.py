"""A stage as the paper sees it: one slack, affine in the variables, in a product of cones."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, Indices
from .._base.deadline import checkpoint
from .._base.memory import require_memory
from .._kernels import exact_diagonal, exact_semidefinite
from .._kernels.lanes import WIDTH
from .._model.constraints import LMI, Constraint, Linear
from .._model.result import Duals
from .._model.stage import Stage
from .._model.symmetric import unpack
from .product import cone_class


class Block(NamedTuple):
    """One cone of the product, at entries[start : start + size] of a slack.

    `oracles` is a module with the kernels `scale`, `weigh`, `curve` and `dual`.
    """

    oracles: ModuleType
    order: int
    start: int
    size: int


@dataclass(frozen=True, eq=False)
class Inequalities:
    """``constant + x @ own + y @ linked``, for the scenarios `members` of a stage.

    The tables are dense, with a first axis of one if they are shared. A slack starts with the
    finite sides: entry i is a lower (signs[i] = 1) or upper (-1) side of row sides[i], where the
    rows are the variables and then every `Linear`. Each LMI follows, in full.
    """

    stage: Stage
    members: Indices
    own: Array
    linked: Array
    constant: Array
    sides: Indices
    signs: Array

    @property
    def lmi_orders(self) -> list[int]:
        return [item.order for item in self.stage.constraints if isinstance(item, LMI)]

    @property
    def order(self) -> int:
        return len(self.sides) + sum(self.lmi_orders)

    @property
    def blocks(self) -> list[Block]:
        blocks = [Block(exact_diagonal, len(self.sides), 0, len(self.sides))]
        for order in self.lmi_orders:
            start = blocks[-1].start + blocks[-1].size
            blocks.append(Block(exact_semidefinite, order, start, order * order))
        return [block for block in blocks if block.size]

    def opposite_sides(self) -> tuple[Indices, Indices]:
        """The entries of the lower and of the upper side of every row that has both."""
        lower, upper = np.flatnonzero(self.signs > 0), np.flatnonzero(self.signs < 0)
        _, left, right = np.intersect1d(self.sides[lower], self.sides[upper], return_indices=True)
        return lower[left], upper[right]

    def duals(self, entries: Array) -> Duals:
        """Multipliers (scenarios, slack entries) under the stage's own constraints."""
        stage, count = self.stage, len(entries)
        rows = np.zeros((count, all_sides(stage)[0].shape[1]))
        np.add.at(rows.T, self.sides, (entries[:, : len(self.sides)] * self.signs).T)
        row, entry = stage.size, len(self.sides)
        constraints = []
        for item in stage.constraints:
            if isinstance(item, Linear):
                constraints.append(rows[:, row : row + item.size])
                row += item.size
            else:
                order = item._shape.order
                block = entries[:, entry : entry + order**2]
                constraints.append(block.reshape(count, order, order))
                entry += order**2
        return Duals(rows[:, : stage.size], tuple(constraints))


def all_sides(stage: Stage) -> tuple[Array, Array]:
    """The lower and upper sides of the variables and then of every row, as (K or 1, rows)."""
    owners: list[Stage | Linear] = [stage]
    owners += [item for item in stage.constraints if isinstance(item, Linear)]
    lower = _joined([np.atleast_2d(owner.lower) for owner in owners])
    upper = _joined([np.atleast_2d(owner.upper) for owner in owners])
    lower, upper = np.broadcast_arrays(lower, upper)
    return lower, upper


def inequalities_of(stage: Stage, scenarios: int, linked: int) -> Iterator[Inequalities]:
    """A stage's scenarios, in batches that have the same sides finite."""
    for item in stage.constraints:
        cone_class(item._shape)  # Refuses a cone that would be left out.
    lower, upper = all_sides(stage)
    finite = np.isfinite(np.hstack([lower, upper]))
    _require_room(stage, scenarios, linked, int(finite.sum(axis=1).max()))
    if (finite == finite[0]).all():
        yield _batch(stage, np.arange(scenarios), linked)
        return
    pattern = np.unique(finite, axis=0, return_inverse=True)[1].ravel()
    for which in range(pattern.max() + 1):
        members = np.flatnonzero(pattern == which)
        yield _batch(stage._take(members), members, linked)


def _require_room(stage: Stage, scenarios: int, linked: int, sides: int) -> None:
    length = sides + sum(item.order**2 for item in stage.constraints if isinstance(item, LMI))
    directions = stage.size + linked
    kept = 4 * (scenarios + 2 * WIDTH) * directions * (length + directions)
    require_memory(
        8.0 * (kept + 2 * WIDTH * directions * stage.size**2),
        "The barrier's exact derivatives, which are dense,",
        'solve with step="adaptive", which keeps the problem sparse',
    )


def _batch(stage: Stage, members: Indices, linked: int) -> Inequalities:
    lower, upper = all_sides(stage)
    floors, ceilings = np.flatnonzero(np.isfinite(lower[0])), np.flatnonzero(np.isfinite(upper[0]))
    sides = np.r_[floors, ceilings]
    signs = np.r_[np.ones(len(floors)), -np.ones(len(ceilings))]
    linear = [item for item in stage.constraints if isinstance(item, Linear)]
    lmis = [item for item in stage.constraints if isinstance(item, LMI)]

    def table(of_bounds: Array, technology: bool) -> Array:
        width = len(of_bounds)
        rows = _joined([of_bounds[None], *(_columns(item, technology, width) for item in linear)])
        blocks = [_in_full(_columns(item, technology, width)) for item in lmis]
        return _joined([rows[..., sides] * signs, *blocks])

    constants = [-lower[:, floors], upper[:, ceilings]]
    constants += [_in_full(np.atleast_2d(item._constant)) for item in lmis]
    own, technology = table(np.eye(stage.size), False), table(np.zeros((linked, stage.size)), True)
    return Inequalities(stage, members, own, technology, _joined(constants), sides, signs)


def _columns(constraint: Constraint, technology: bool, width: int) -> Array:
    """(K or 1, variables, rows)."""
    matrix = constraint._technology if technology else constraint._matrix
    if matrix is None:
        return np.zeros((1, width, constraint._matrix.shape[0]))
    dense = matrix.transpose().toarray()
    return dense if dense.ndim == 3 else dense[None]


def _in_full(packed: Array) -> Array:
    checkpoint()
    full = unpack(packed)
    return full.reshape(*packed.shape[:-1], full.shape[-1] ** 2)


def _joined(tables: Sequence[Array]) -> Array:
    """Join along the last axis, repeating shared tables if any is random."""
    count = max(len(table) for table in tables)
    return np.concatenate([np.broadcast_to(t, (count, *t.shape[1:])) for t in tables], axis=-1)

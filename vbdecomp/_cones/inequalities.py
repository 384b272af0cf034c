"""A conic form as the paper sees it: one slack, affine in the variables, in dense tables."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Array, Indices, Mask
from .._base.memory import require_memory
from .._form.conic import ConicForm, conic_form
from .._model.stage import Stage
from .cone import Cone
from .product import cones_of

TOO_DENSE = (
    "The barrier's exact derivatives, which are dense,",
    'solve with step="adaptive", which keeps the problem sparse',
)


def times(vectors: Array, tables: Array) -> Array:
    """Each scenario's vector times its table, in one product if the table is shared."""
    return vectors @ tables[0] if len(tables) == 1 else (vectors[:, None] @ tables)[:, 0]


def total_times(vectors: Array, tables: Array) -> Array:
    """The sum over the scenarios of each one's table times its vector."""
    if len(tables) == 1:
        return np.asarray(tables[0] @ np.einsum("kj->j", vectors))
    return np.asarray(np.einsum("kij,kj->i", tables, vectors))


def shared(table: NDArray[Any]) -> NDArray[Any]:
    """With a leading axis of one, if all scenarios agree."""
    return table[:1].copy() if len(table) > 1 and (table == table[0]).all() else table


def stacked(upper: Array, lower: Array) -> Array:
    """Two tables (K or 1, variables, rows) as one."""
    count = max(len(upper), len(lower))
    return np.concatenate([np.broadcast_to(t, (count, *t.shape[1:])) for t in (upper, lower)], 1)


class Affine(NamedTuple):
    """An affine function of a scenario's variables x and the first stage y.

    ``x @ own + y @ linked + constant``. Each is (K or 1, its variables or 1, outputs).
    """

    own: Array
    linked: Array
    constant: Array

    def at(self, x: Array, y: Array) -> Array:
        """(K, outputs), from each scenario's x and the one y."""
        return times(x, self.own) + self.constant[:, 0] + y @ self.linked

    def terms(self, x: Array, y: Array) -> Array:
        """The sum of the magnitudes that `at` adds up."""
        return Affine(*map(np.abs, self)).at(abs(x), abs(y))


class Inequalities(NamedTuple):
    """The `slack` in the rows of `form`, for some of its scenarios.

    The barrier is that of the `live` (K or 1, rows) ones. Other inequalities are constant.
    `entries` has the row behind each entry of a `Frame`.
    """

    form: ConicForm
    cones: list[Cone]
    scenarios: int
    slack: Affine
    live: Mask
    entries: Indices

    @property
    def identity(self) -> Array:
        return np.concatenate([np.zeros(0), *(cone.shape.identity() for cone in self.cones)])

    @property
    def orders(self) -> Indices:
        """The paper's n, in each scenario or in all."""
        copies = np.bincount(self.entries, minlength=self.form.height)
        return np.rint(self.live @ (self.identity**2 * copies)).astype(np.intp)

    @property
    def is_linear(self) -> bool:
        return self.form.linear == self.form.height > self.form.equations


def inequalities_of(stage: Stage, scenarios: int, linked: int, sign: float) -> Inequalities:
    """In the user's units, with `linked` first-stage variables."""
    form = conic_form(stage, scenarios, sign, keeps_empty=True)
    cones, size = cones_of(form), stage.size
    # The tables are copied as their equations are solved, and again into the lanes.
    copies = 6 * (scenarios if form.values.is_random else 1)
    require_memory(8.0 * copies * (size + linked) * (form.height + size), *TOO_DENSE)
    tables, columns = [], np.r_[np.arange(size), form.links][form.columns]
    for width, used in ((size, form.columns < size), (linked, form.columns >= size)):
        values = form.values[np.flatnonzero(used)]
        tables.append(np.zeros((scenarios if values.is_random else 1, width, form.height)))
        tables[-1][:, columns[used], form.rows[used]] = values.dense(len(tables[-1]))
    constant = -form.rhs.dense(scenarios if form.rhs.is_random else 1)[:, None]
    live = np.ones((scenarios if len(form.origins.partial) else 1, form.height), bool)
    live[:, form.origins.partial] = form.origins.present[: len(live)]
    live[:, : form.equations] = False
    entries = np.concatenate([np.zeros(0, np.intp), *(cone.rows_in_full() for cone in cones)])
    slack = Affine(tables[0], tables[1], constant)
    return Inequalities(form, cones, scenarios, slack, live, entries)

"""Lay the core's numbers, and random values for some of them, out as stages."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import InputError
from ..._model.checks import INFINITE_SIDE, cross
from ..._model.constraints import Linear
from ..._model.matrix import ScenarioMatrix
from ..._model.problem import require_convex
from ..._model.stage import Stage
from ..text import line_error, listed
from .core import LOWER, RANGE, RHS, UPPER, Core, Slot
from .periods import Periods
from .quadratic import stage_quadratic

RANDOM_COST = "(random cost)"

# A value for each scenario, shape (K,), of every random slot.
Draws = Mapping[Slot, Array]
# For every random slot, the line of the stoch file where its distribution starts.
Lines = Mapping[Slot, int]


def defer_until_known(
    core: Core, periods: Periods, random: Lines, path: Path, notes: list[str]
) -> None:
    """Move to a later period, in place, whatever is not known when its own is decided."""
    for (row, column), line in random.items():
        if row < 0 and not periods.columns[column]:
            cause = f"{core.describe((row, column))} is random, but that column is in the first"
            raise line_error(path, line, f"{cause} stage; write the bound as a second-stage row")
    needed = {row: 1 for row, _ in random}
    for row, column in [*random, *(slot for slot, value in core.values.items() if value)]:
        if column >= 0 and periods.columns[column] > needed.get(row, 0):
            needed[row] = periods.columns[column]
    late = (i for i in sorted(needed) if i >= 0 and core.kinds[i] != "N")
    moved = [i for i in late if needed[i] > periods.rows[i]]
    for row in moved:
        periods.rows[row] = needed[row]
    if moved:
        what = "first-stage rows with random data or second-stage columns"
        what = what if periods.count == 2 else "rows with later columns or random data"
        notes.append(
            f"{path}: {what} are required to hold in every scenario: "
            f"{listed([core.rows.names[row] for row in moved])}"
        )
    costs = {j for i, j in random if i == core.objective and (j == RHS or not periods.columns[j])}
    if costs:
        _charge_in_second_stage(core, periods, costs)


def _charge_in_second_stage(core: Core, periods: Periods, random: set[int]) -> None:
    """Pay random first-stage costs and a random constant through one more variable.

    Their mean would give the same optimum, but not each scenario's true cost. The old objective
    row keeps those terms, and becomes the equation that defines the variable.
    """
    old, core.objective = core.objective, core.add_row("(objective)", "N")
    for column in (RHS, *range(len(periods.columns))):
        if column not in random and (old, column) in core.values:
            core.values[core.objective, column] = core.values.pop((old, column))
    core.values.pop((old, RANGE), None)
    charge = core.columns.add(RANDOM_COST)
    core.values |= {(old, charge): -1.0, (core.objective, charge): 1.0, (LOWER, charge): -math.inf}
    core.kinds[old], periods.rows[old] = "E", 1
    periods.rows.append(0)
    periods.columns.append(1)


class StageLayout:
    """One stage's share of the core. `build` fills in the random slots."""

    def __init__(
        self, core: Core, periods: Periods, random: Lines, path: Path, period: int
    ) -> None:
        self.core, self.path, self.random = core, path, random
        rows = [i for i, own in enumerate(periods.rows) if own == period and core.kinds[i] != "N"]
        self.rows = _positions(rows)
        self.columns = _positions([j for j, own in enumerate(periods.columns) if own == period])
        self.matrix = _Block(core, self.rows, self.columns, random)
        self.quadratic = stage_quadratic(core, self.columns)
        terms = Stage(np.zeros(len(self.columns)), quadratic=self.quadratic)
        name = ("first stage", "second stage", f"stage {period}")[min(period, 2)]
        place = f"{path}: the core file's {name}" if any(periods.columns) else str(path)
        require_convex(terms, core.sense, place)
        self.technology = None
        if period:
            earlier = _positions([j for j, own in enumerate(periods.columns) if own == period - 1])
            self.technology = _Block(core, self.rows, earlier, random)

    def bytes_to_solve(self) -> int:
        """The memory of one scenario in a solve: a floor, so that nothing that fits is refused."""
        return 48 * (len(self.rows) + len(self.columns)) + 16 * len(self.random)

    def build(self, draws: Draws) -> Stage:
        core = self.core

        def value(row: int, column: int) -> Any:
            return draws[row, column] if (row, column) in draws else core.value((row, column))

        row_names = [core.rows.names[i] for i in self.rows]
        names = [core.columns.names[j] for j in self.columns]
        constraints = []
        if self.rows:
            sides = [_row_sides(core.kinds[i], value(i, RHS), value(i, RANGE)) for i in self.rows]
            for i, end in core.range_ends.items():
                if i in self.rows and (i, RHS) not in draws and (i, RANGE) not in draws:
                    sides[self.rows[i]] = core.value((i, RHS)), end
            lower, upper = self._limits(sides, [((i, RHS), (i, RANGE)) for i in self.rows])
            matrix = self.matrix.build(draws)
            technology = self.technology.build(draws) if self.technology else None
            constraints.append(
                Linear(matrix, technology=technology, lower=lower, upper=upper, names=row_names)
            )
        bounds = [(value(LOWER, j), value(UPPER, j)) for j in self.columns]
        lower, upper = self._limits(bounds, [((LOWER, j), (UPPER, j)) for j in self.columns])
        cost = _side_by_side([value(core.objective, j) for j in self.columns])
        stage = Stage(
            cost, constraints, lower=lower, upper=upper, names=names, quadratic=self.quadratic
        )
        stage._convex_for = core.sense  # `__init__` has seen to that.
        return stage

    def _limits(
        self, pairs: list[tuple[Any, Any]], sources: list[tuple[Slot, Slot]]
    ) -> tuple[Array, Array]:
        """The lower and the upper limits as two arrays; each pair comes from two slots."""
        for slots, (low, high) in zip(sources, pairs, strict=True):
            is_finite = (low < INFINITE_SIDE) & (high > -INFINITE_SIDE)
            if ((low <= high) & is_finite) is True:
                continue
            if not np.all(possible := ~cross(low, high) & is_finite):
                at = np.argmin(possible)
                low, high = (side.flat[at] for side in np.broadcast_arrays(low, high))
                raise self._crossed(slots, low, high)
        return _side_by_side([low for low, _ in pairs]), _side_by_side([high for _, high in pairs])

    def _crossed(self, slots: tuple[Slot, Slot], low: float, high: float) -> InputError:
        (row, column), core = slots[0], self.core
        what = f"column {core.columns.names[column]}" if row < 0 else f"row {core.rows.names[row]}"
        cause = f"no value of {what} lies between its lower bound {low:g} and its upper bound"
        if lines := [self.random[slot] for slot in slots if slot in self.random]:
            return line_error(self.path, min(lines), f"in some scenarios, {cause} {high:g}")
        return InputError(f"{self.path}: {cause} {high:g}")


class _Block:
    """The part of the core's matrix in some rows and columns."""

    def __init__(
        self, core: Core, rows: dict[int, int], columns: dict[int, int], random: Lines
    ) -> None:
        self.random = [(i, j) for i, j in random if i in rows and j in columns]
        values = dict.fromkeys(self.random, 0.0)
        for slot, value in core.values.items():
            if value and slot[0] in rows and slot[1] in columns:
                values.setdefault(slot, value)
        self.pattern = ScenarioMatrix(
            (len(rows), len(columns)),
            np.array([rows[i] for i, _ in values], np.intp),
            np.array([columns[j] for _, j in values], np.intp),
            np.array(list(values.values()), np.float64),
            np.arange(len(self.random)),
        )

    def build(self, draws: Draws) -> ScenarioMatrix:
        if not self.random:
            return self.pattern
        return replace(self.pattern, draws=np.stack([draws[slot] for slot in self.random], axis=1))


def _positions(indices: list[int]) -> dict[int, int]:
    return {index: position for position, index in enumerate(indices)}


def _row_sides(kind: str, rhs: Any, width: Any) -> tuple[Any, Any]:
    """A row's lower and upper side. Each is a float unless something random reaches it."""
    if kind == "L":
        return _shifted(rhs, -abs(width)), rhs
    if kind == "G":
        return rhs, _shifted(rhs, abs(width))
    if isinstance(width, float):
        return _shifted(rhs, min(width, 0.0)), _shifted(rhs, max(width, 0.0))
    return _shifted(rhs, np.minimum(width, 0.0)), _shifted(rhs, np.maximum(width, 0.0))


def _shifted(rhs: Any, step: Any) -> Any:
    """`rhs + step`, where an infinite step means no limit whatever `rhs` is."""
    if isinstance(step, float):
        return step if math.isinf(step) else rhs + step if step else rhs
    return np.where(np.isinf(step), step, rhs + step)


def _side_by_side(items: list[Any]) -> Array:
    """Floats and (K,) arrays as (K, n), or as (n,) if all are floats."""
    shared = np.array([item if isinstance(item, float) else 0.0 for item in items])
    random = [(at, item) for at, item in enumerate(items) if not isinstance(item, float)]
    if not random:
        return shared
    result = np.tile(shared, (len(random[0][1]), 1))
    for at, item in random:
        result[:, at] = item
    return result

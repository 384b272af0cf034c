"""A parsed SMPS problem, from which any set of scenarios can be built."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base.arrays import Array
from ..._base.errors import InputError
from ..._base.memory import require_memory
from ..._model.checks import real_array
from ..._model.groups import Group
from ..._model.problem import Problem
from ..._model.trees.tree import in_words
from .core import RANGE, RHS, Core, Slot
from .factors import Continuous, Discrete, Factor
from .periods import Periods
from .quadratic import separate_stages
from .stages import StageLayout, defer_until_known

MAX_SCENARIOS = 10**9
_HOW_TO_SAMPLE = (
    "solve a sample of N scenarios with scenarios=N (--scenarios N on the command line)"
)


class SmpsModel:
    """The three files, parsed. It takes over `core` and `periods`, and adds warnings to `notes`.

    Attributes
    ----------
    scenarios
        How many scenarios there are; None if some law is continuous.
    factors
        The independent sources of randomness, in the order of the stoch file.
    """

    def __init__(
        self, core: Core, periods: Periods, factors: list[Factor], path: Path, notes: list[str]
    ) -> None:
        self._core, self._path = core, path
        self.factors = keep_what_varies(core, factors, path)
        self._discrete = [factor for factor in self.factors if isinstance(factor, Discrete)]
        self.scenarios: int | None = None
        if len(self._discrete) == len(self.factors):
            self.scenarios = math.prod(len(factor.probabilities) for factor in self._discrete)
        random = {slot: factor.line for factor in self.factors for slot in factor.slots}
        defer_until_known(core, periods, random, path, notes)
        separate_stages(core, periods)
        first = StageLayout(core, periods, random, path, 0).build({})
        offset = 0.0 - core.value((core.objective, RHS))
        self._first = Problem(first, sense=core.sense, offset=offset)
        self._second = StageLayout(core, periods, random, path, 1)

    def problem(
        self, scenarios: int | None = None, seed: int = 0, part: tuple[int, int] = (0, 1)
    ) -> Problem:
        """Every scenario, or an equally weighted sample of `scenarios`.

        With ``part=(rank, size)``, only that one of `size` contiguous parts is built. Its
        probabilities are those that it has in the whole, and an empty part has no second stage.
        """
        seed = _whole_number(seed, "seed", 0)
        total = self._total(scenarios)
        rank, size = _whole_number(part[0], "rank", 0), _whole_number(part[1], "size", 1)
        if rank >= size:
            raise InputError(f"part: expected a rank below the size, got {part}")
        start, stop = total * rank // size, total * (rank + 1) // size
        self._require_room(stop - start, total)
        if scenarios is None:
            return self._enumerated(start, stop, total)
        # One draw of the generator for each uniform, so that a part can skip to its own.
        bits = np.random.PCG64(seed)
        bits.advance(start * len(self.factors))
        uniforms = np.random.Generator(bits).random((stop - start, len(self.factors)))
        return self._sampled(uniforms, 1 / total)

    def from_uniforms(self, uniforms: ArrayLike) -> Problem:
        """Equally likely scenarios from (n, factors) points of [0, 1], by inverse transform."""
        points = real_array(uniforms, "uniforms")
        if points.ndim != 2 or not len(points) or points.shape[1] != len(self.factors):
            raise InputError(
                f"uniforms: expected shape (n, {len(self.factors)}), got {points.shape}"
            )
        if not ((points >= 0) & (points <= 1)).all():
            raise InputError("uniforms: expected numbers from 0 to 1")
        self._require_room(len(points), len(points))
        return self._sampled(points, 1 / len(points))

    def _total(self, sample: int | None) -> int:
        total = self.scenarios if sample is None else _whole_number(sample, "scenarios", 1)
        if total is None:
            factor = next(item for item in self.factors if isinstance(item, Continuous))
            raise InputError(
                f"{self._path}, line {factor.line}: {factor.label} has a continuous law "
                f"({factor.law}), so the scenarios cannot be listed; {_HOW_TO_SAMPLE}"
            )
        if total > MAX_SCENARIOS:
            raise InputError(
                f"{self._path}: {in_words(total)} scenarios are too many to list (the limit is "
                f"{MAX_SCENARIOS:,}); {_HOW_TO_SAMPLE}"
            )
        return total

    def _require_room(self, count: int, total: int) -> None:
        share = "they" if count == total else f"this part's {count:,}"
        require_memory(
            count * (self._second.bytes_to_solve() + 8 * len(self.factors) + 16),
            f"{self._path}: {total:,} scenarios are too many to hold: {share}",
            f"{_HOW_TO_SAMPLE}, for a smaller N",
        )

    def _enumerated(self, start: int, stop: int, total: int) -> Problem:
        probabilities = np.ones(stop - start)

        def tables() -> Iterator[Array]:
            """Scenario k's outcomes are the digits of k, with the last factor changing fastest."""
            stride = total
            for factor in self._discrete:
                stride //= len(factor.probabilities)
                outcomes = np.arange(start, stop) // stride % len(factor.probabilities)
                probabilities[:] *= factor.probabilities[outcomes]
                yield factor.table.take(outcomes, axis=1)

        problem = self._build(tables(), probabilities)
        for factor in self._discrete:
            if factor.names and len(factor.names) == total:
                problem.scenario_names = tuple(factor.names[start:stop])
        return problem

    def _sampled(self, uniforms: Array, probability: float) -> Problem:
        # The ends of the interval have infinite quantiles.
        tables = (
            factor.quantile(np.clip(column, 2.0**-54, 1 - 2.0**-53))
            for factor, column in zip(self.factors, uniforms.T, strict=True)
        )
        return self._build(tables, np.full(len(uniforms), probability))

    def _build(self, tables: Iterable[Array], probabilities: Array) -> Problem:
        if not len(probabilities):
            return self._first._with_groups((), probabilities)
        draws: dict[Slot, Array] = {}
        with np.errstate(all="ignore"):  # what overflows is refused by name
            for factor, table in zip(self.factors, tables, strict=True):
                for slot, values in zip(factor.slots, table, strict=True):
                    overlay(draws, self._core, factor, slot, values, self._path)
            stage = self._second.build(draws)
        # Each factor's probabilities have been checked; their product may drift further from one.
        return self._first._with_groups(
            [Group(stage, np.arange(len(probabilities)))], probabilities
        )


def overlay(
    draws: dict[Slot, Array], core: Core, factor: Factor, slot: Slot, values: Array, path: Path
) -> None:
    """Apply a factor's values to what the slot has so far."""
    with np.errstate(all="ignore"):  # what overflows is refused by name
        draws[slot] = _apply(factor.mode, draws.get(slot, core.value(slot)), values)
    _require_usable(core, slot, draws[slot], path, factor)


def _apply(mode: str, before: Any, values: Any) -> Any:
    return values if mode == "REPLACE" else before + values if mode == "ADD" else before * values


def _require_usable(core: Core, slot: Slot, values: Any, path: Path, factor: Factor) -> None:
    if np.any(np.isnan(values) if core.is_side(slot) else ~np.isfinite(values)):
        raise InputError(
            f"{path}, line {factor.line}: {core.describe(slot)} is not a finite number in some "
            "scenarios"
        )


def keep_what_varies(core: Core, factors: list[Factor], path: Path) -> list[Factor]:
    """Drop the slots of unused N rows, and write those that never vary into the core."""

    def is_used(row: int, column: int) -> bool:
        return row < 0 or core.kinds[row] != "N" or (row == core.objective and column != RANGE)

    uses = Counter(slot for factor in factors for slot in factor.slots)
    result: list[Factor] = []
    for factor in factors:
        keep = np.array([is_used(*slot) for slot in factor.slots], bool)
        if isinstance(factor, Discrete):
            for at in np.flatnonzero(keep & (factor.table == factor.table[:, :1]).all(axis=1)):
                slot = factor.slots[at]
                if uses[slot] == 1:
                    value = _apply(factor.mode, core.value(slot), float(factor.table[at, 0]))
                    _require_usable(core, slot, value, path, factor)
                    core.values[slot], keep[at] = value, False
            factor = replace(factor, table=factor.table[keep])
        result.append(replace(factor, slots=[factor.slots[at] for at in np.flatnonzero(keep)]))
    return result


def _whole_number(value: Any, name: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name}: expected a whole number of at least {least}, got {value!r}")
    return int(value)

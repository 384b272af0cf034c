"""A parsed SMPS problem of more than two periods, from which its tree can be built."""

import math
from pathlib import Path

import numpy as np

from ..._base.arrays import Array, Indices
from ..._base.errors import InputError
from ..._model.stage import Stage
from ..._model.trees.tree import Tree, require_room_for
from ..text import line_error, quoted
from .core import RHS, Core, Slot
from .factors import Continuous, Discrete, Factor
from .model import keep_what_varies, overlay
from .outcomes import NO_PARENT
from .periods import Periods
from .quadratic import separate_stages
from .stages import StageLayout, defer_until_known


class TreeModel:
    """The three files, parsed. It takes over `core` and `periods`, and adds warnings to `notes`.

    `nodes` has the number in each stage. A random number becomes known in the period of its row, or
    of its column if it is a cost or a bound.
    """

    def __init__(
        self, core: Core, periods: Periods, factors: list[Factor], path: Path, notes: list[str]
    ) -> None:
        self._core, self._periods, self.path = core, periods, path
        self.sense = core.sense
        self.factors: list[Discrete] = []
        for factor in keep_what_varies(core, factors, path):
            if isinstance(factor, Continuous):
                cause = f"{factor.label} has a continuous law ({factor.law}), but a problem of more"
                raise line_error(path, factor.line, f"{cause} than two stages needs discrete ones")
            assert isinstance(factor, Discrete)
            self.factors.append(factor)
        random = {slot: factor.line for factor in self.factors for slot in factor.slots}
        defer_until_known(core, periods, random, path, notes)
        separate_stages(core, periods)
        # Carrying a column changes its coefficients' slots, but not when they become known.
        self._renamed = _carry_columns(core, periods, random)
        random = {self._renamed.get(slot, slot): line for slot, line in random.items()}
        self.layouts = [StageLayout(core, periods, random, path, t) for t in range(periods.count)]
        self._histories = list(map(self._history, self.factors))
        self.nodes = [
            math.prod(int(history[t].max()) + 1 for history in self._histories)
            for t in range(periods.count)
        ]

    def _period(self, slot: Slot) -> int:
        row, column = slot
        is_of_column = row < 0 or row == self._core.objective
        return self._periods.columns[column] if is_of_column else self._periods.rows[row]

    def _history(self, factor: Discrete) -> list[Indices]:
        """For each period, a number for each outcome, which is shared until they branch."""
        count, periods = len(factor.probabilities), self._periods.count
        known = np.array([self._period(slot) for slot in factor.slots], np.intp)
        if factor.branching is None:
            first = known.min(initial=periods)
            return [np.arange(count) * (t >= first) for t in range(periods)]
        parents, branches = factor.branching
        history = [np.zeros(count, np.intp)]
        for t in range(1, periods):
            # Before it branches, a scenario is at its parent's node.
            owner = np.where(branches <= t, np.arange(count), parents)
            while (has_earlier := (owner != NO_PARENT) & (branches[owner] > t)).any():
                owner = np.where(has_earlier, owner[owner], owner)
            pairs = history[-1] * (count + 1) + owner + 1
            _, leader, nodes = np.unique(pairs, return_index=True, return_inverse=True)
            self._require_shared(factor, np.flatnonzero(known == t), leader[nodes])
            history.append(nodes)
        return history

    def _require_shared(self, factor: Discrete, slots: Indices, leaders: Indices) -> None:
        table, names = factor.table[slots], factor.names or []
        for slot, scenario in np.argwhere(table != table[:, leaders])[:1]:
            what = self._core.describe(factor.slots[slots[slot]])
            pair = " and ".join(quoted(names[k]) for k in (leaders[scenario], scenario))
            cause = f"the scenarios {pair} differ in {what}, which is known before they branch"
            raise line_error(
                self.path, factor.line, f"{cause}; name an earlier period for the branch"
            )

    def problem(
        self, scenarios: int | None = None, seed: int = 0, part: tuple[int, int] = (0, 1)
    ) -> Tree:
        """The whole tree. With ``part=(rank, size)``, that share of the subtrees below the root,
        with the probabilities that they have in the whole."""
        if scenarios is not None:
            raise self.refusal_to_sample()
        (rank, size), core = part, self._core
        if self.nodes[1] < size:
            raise InputError(
                f"{self.path}: the root has {self.nodes[1]} subtrees, too few for {size} ranks"
            )
        sizes = [len(layout.rows) + len(layout.columns) for layout in self.layouts]
        require_room_for([-(-count // size) for count in self.nodes], sizes, str(self.path))
        # For each factor, an outcome that leads through each node of the latest stage.
        outcomes = [np.zeros(1, np.intp) for _ in self.factors]
        stages, chances = [self.layouts[0].build({})], []
        parents: list[Indices] = []
        for t, layout in enumerate(self.layouts[1:], 1):
            above, chance, outcomes = self._children(
                t, outcomes, len(parents[-1]) if parents else 1
            )
            if t == 1:
                own = slice(len(above) * rank // size, len(above) * (rank + 1) // size)
                above, chance, outcomes = above[own], chance[own], [item[own] for item in outcomes]
            stages.append(layout.build(self._draws(t, outcomes)))
            parents.append(above)
            chances.append(chance)
        offset = 0.0 - core.value((core.objective, RHS))
        tree = Tree(stages, parents=parents, sense=core.sense, offset=offset)
        # Each factor's probabilities have been checked; their product may drift further from one.
        tree.probabilities = tuple(chances)
        return tree

    def example_stages(self) -> list[Stage]:
        """With one node each, however large the tree is."""
        first = [np.zeros(1, np.intp) for _ in self.factors]
        return [layout.build(self._draws(t, first)) for t, layout in enumerate(self.layouts)]

    def refusal_to_sample(self) -> InputError:
        return InputError(
            f"{self.path}: the problem has {len(self.layouts)} stages, and only one of two stages "
            "can be sampled; solve the whole tree"
        )

    def _children(
        self, t: int, outcomes: list[Indices], count: int
    ) -> tuple[Indices, Array, list[Indices]]:
        """The parents, probabilities and outcomes of stage t's nodes, from the outcomes before."""
        parents, chances = np.arange(count), np.ones(count)
        for index, (factor, history) in enumerate(zip(self.factors, self._histories, strict=True)):
            before, now = history[t - 1], history[t]
            leaders = np.unique(now, return_index=True)[1]
            if len(leaders) == before.max() + 1 and (t > 1 or now.any() or history[-1].any()):
                continue
            # The history's numbers rise with those of the period before.
            above, reached = before[leaders], np.bincount(now, factor.probabilities)
            totals, sizes = np.bincount(above, reached), np.bincount(above)
            if not before.any():
                totals[:] = 1.0  # Probabilities are used as written.
            given = np.divide(reached, totals[above], out=1 / sizes[above], where=totals[above] > 0)
            own = before[outcomes[index]]
            copies = np.repeat(np.arange(len(own)), sizes[own])
            child = (np.cumsum(sizes) - sizes)[own[copies]] + np.arange(len(copies))
            child -= (np.cumsum(sizes[own]) - sizes[own])[copies]
            parents, chances = parents[copies], chances[copies] * given[child]
            outcomes = [item[copies] for item in outcomes]
            outcomes[index] = leaders[child]
        return parents, chances, outcomes

    def _draws(self, t: int, outcomes: list[Indices]) -> dict[Slot, Array]:
        draws: dict[Slot, Array] = {}
        for factor, chosen in zip(self.factors, outcomes, strict=True):
            for slot, values in zip(factor.slots, factor.table, strict=True):
                if self._period(slot) == t:
                    slot = self._renamed.get(slot, slot)
                    overlay(draws, self._core, factor, slot, values[chosen], self.path)
        return draws


def _carry_columns(core: Core, periods: Periods, random: dict[Slot, int]) -> dict[Slot, Slot]:
    """Where a row reaches back more than one period, give the periods between copies of the column.

    Returns the new slot of each coefficient that has moved to a copy.
    """
    renamed = {}
    copies: dict[int, list[int]] = {}
    for row, column in dict.fromkeys([*core.values, *random]):
        is_entry = row >= 0 and column >= 0 and core.kinds[row] != "N"
        if not is_entry or periods.rows[row] - periods.columns[column] <= 1:
            continue
        chain = copies.setdefault(column, [column])
        for period in range(periods.columns[chain[-1]] + 1, periods.rows[row]):
            name = f"(copy of {core.columns.names[column]} in stage {period})"
            chain.append(periods.add_copy(core, name, chain[-1], period))
        renamed[row, column] = row, chain[periods.rows[row] - 1 - periods.columns[column]]
        if (row, column) in core.values:
            core.values[renamed[row, column]] = core.values.pop((row, column))
    return renamed

"""Carry delayed nodes between a group's lanes and the first stage; `delays.py` says why."""

import numpy as np

from ..._base.arrays import Array
from ..._kernels.lanes import WIDTH
from .delays import for_each_scenario
from .structure import Inflow
from .sweeps import Group


class Handover:
    """Scenario k's delayed nodes become the k-th run of first-stage nodes from `first` on.

    Their equations count by the scenario's weight, as its terms in the links' equations do.
    """

    def __init__(self, group: Group, first: int) -> None:
        self._group, self._block = group, group.block
        self._nodes, form = group.block.delayed, group.block.form
        self._weights = group.block.weights[:, None]
        self._run = slice(first, first + len(self._nodes) * form.scenarios)
        place = np.zeros(group.block.analysis.size, np.intp)
        place[form.size : form.width] = form.links
        place[self._nodes] = first + np.arange(len(self._nodes))
        self._pairs = place[group.block.analysis.schur_pairs[group.is_delayed]]
        self.inflow = Inflow(
            for_each_scenario(self._pairs, first, len(self._nodes), form.scenarios),
            (self._weights * group.block.floors[self._nodes]).ravel(),
            np.tile(group.block.waiting[self._nodes], form.scenarios),
        )

    def _by_scenario(self, lanes: Array) -> Array:
        return lanes.transpose(0, 2, 1).reshape(-1, lanes.shape[1])[: len(self._weights)]

    def entries(self) -> Array:
        """The values at the pairs of `inflow`."""
        return (self._weights * self._by_scenario(self._group.delayed_entries.array)).ravel()

    def right_side(self) -> Array:
        lanes = self._block.solution.array[:, self._nodes]
        return (self._weights * self._by_scenario(lanes)).ravel()

    def give_back(self, solution: Array) -> None:
        """Put the first stage's solution at the delayed nodes into the lanes."""
        table, tiles = solution[self._run].reshape(len(self._weights), -1), self._block.tiling.tiles
        padded = table[np.minimum(np.arange(tiles * WIDTH), len(table) - 1)]
        self._block.solution.array[:, self._nodes] = padded.reshape(tiles, WIDTH, -1).mT

    def curvature(self, step: Array) -> float:
        """What eliminating the delayed nodes would add to dy' M dy."""
        count, entries = len(self._nodes), self._by_scenario(self._group.delayed_entries.array)
        node, other = self._pairs.max(axis=1) - self._run.start, self._pairs.min(axis=1)
        inner = other >= self._run.start
        pull = np.zeros((count, len(entries)))
        np.add.at(pull, node[~inner], (entries[:, ~inner] * step[other[~inner]]).T)
        matrix = np.zeros((len(entries), count, count))
        rows, columns = node[inner], other[inner] - self._run.start
        matrix[:, rows, columns] = matrix[:, columns, rows] = entries[:, inner]
        matrix += np.diag(self._block.floors[self._nodes])
        try:
            response = np.linalg.solve(matrix, pull.T[..., None])[..., 0]
        except np.linalg.LinAlgError:
            return np.inf
        return -float((self._weights * pull.T * response).sum())


def handovers(groups: list[Group], first: int) -> list[Handover]:
    """One for each group that delays nodes; the first stage's own nodes end at `first`."""
    made = []
    for group in groups:
        if len(group.block.delayed):
            made.append(Handover(group, first))
            first += len(made[-1].inflow.floors)
    return made

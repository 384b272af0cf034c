"""Carry delayed nodes between a group's scenarios and the first stage; `delays.py` says why."""

import numpy as np

from .._base.arrays import Array
from .._form.conic import ConicForm
from .block import NOTHING, Report
from .delays import for_each_scenario
from .structure import Contribution, Structure


class Handover:
    """Scenario k's delayed nodes become the k-th run of first-stage nodes from `first` on.

    Their equations count by the scenario's weight, as its terms in the links' equations do.
    """

    def __init__(self, form: ConicForm, structure: Structure, first: int) -> None:
        nodes = structure.delayed
        self.load(form)
        self._regularisation, self._entries = structure.regularisation[nodes], NOTHING
        self.nodes = slice(first, first + len(nodes) * form.scenarios)
        place = np.zeros(structure.analysis.size, np.intp)
        place[form.size : form.width] = form.links
        place[nodes] = first + np.arange(len(nodes))
        self._pairs = place[structure.analysis.schur_pairs[structure.is_delayed]]
        self.contribution = Contribution(
            for_each_scenario(self._pairs, first, len(nodes), form.scenarios),
            (self._weights * self._regularisation).ravel(),
            np.tile(structure.zero_diagonal[nodes], form.scenarios),
        )

    def load(self, form: ConicForm) -> None:
        self._weights = form.weights[:, None]

    def right_side(self, report: Report) -> Array:
        return (self._weights * report.delayed_right_side).ravel()

    def entries(self, report: Report) -> Array:
        """The values at the pairs of `contribution`."""
        self._entries = report.delayed_entries
        return (self._weights * self._entries).ravel()

    def by_scenario(self, solution: Array) -> Array:
        return solution[self.nodes].reshape(len(self._weights), -1)

    def curvature(self, step: Array) -> float:
        """What eliminating the delayed nodes would add to du' M du."""
        count, entries, first = len(self._regularisation), self._entries, self.nodes.start
        node, other = self._pairs.max(axis=1) - first, self._pairs.min(axis=1)
        inner = other >= first
        pull = np.zeros((count, len(entries)))
        np.add.at(pull, node[~inner], (entries[:, ~inner] * step[other[~inner]]).T)
        matrix = np.zeros((len(entries), count, count))
        rows, columns = node[inner], other[inner] - first
        matrix[:, rows, columns] = matrix[:, columns, rows] = entries[:, inner]
        try:
            response = np.linalg.solve(matrix + np.diag(self._regularisation), pull.T[..., None])[
                ..., 0
            ]
        except np.linalg.LinAlgError:
            return np.inf
        return -float((self._weights * pull.T * response).sum())

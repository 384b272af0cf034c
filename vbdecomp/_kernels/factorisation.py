"""A sparse factorisation as steps of a sweep: assemble, factor, solve and invert."""

import numpy as np
from numpy.typing import NDArray

from . import ldl, vectors
from .panels import PANEL_WIDTH
from .sweep import Step
from .symbolic import Analysis
from .tiles import Buffer, Tiling


class Factorisation:
    """LDL' of one pattern in every scenario of a group.

    The work is done in `matrix`, which is scratch and so stays in cache. Cones add their terms to
    it between `load` and `factor`, at the addresses that `analysis.locate` gives.
    """

    def __init__(
        self,
        tiling: Tiling,
        analysis: Analysis,
        values: Buffer | NDArray[np.float64],
        floors: NDArray[np.float64],
        noise: NDArray[np.float64],
    ) -> None:
        self.analysis = analysis
        self.matrix = tiling.scratch(analysis.storage_size)
        self._values, self._floors, self._noise = values, floors, noise
        self._met = tiling.scratch(analysis.size, "pivot sizes")
        self._work = tiling.scratch((PANEL_WIDTH + 4) * (analysis.tallest + PANEL_WIDTH), "panel")

    def load(self) -> list[Step]:
        """Start the matrix from the problem's own entries."""
        plan = self.analysis
        entries = len(plan.entry_sources), plan.entry_sources, plan.entry_targets
        return [
            vectors.clear(plan.storage_size, self.matrix),
            ldl.load_entries(*entries, self._values, self.matrix),
        ]

    def factor(self) -> list[Step]:
        """Eliminate all but the trailing nodes, whose Schur complement is left after the factor."""
        plan = self.analysis
        common = self.matrix, self._floors, self._noise, self._met
        return [
            vectors.clear(plan.size, self._met),
            ldl.factor_leaves(plan.leaf_count, *plan.leaves, self._values, *common),
            ldl.factor_panels(plan.panel_count, *plan.panels, *common, self._work),
        ]

    def forward(self, factor: Buffer, x: Buffer) -> list[Step]:
        """x = L^-1 x, which leaves the reduced right-hand side at the trailing nodes."""
        plan = self.analysis
        return [
            ldl.forward_leaves(plan.leaf_count, *plan.leaves[:4], self._values, factor, x),
            ldl.forward_panels(plan.panel_count, *plan.panels[:4], factor, x, self._work),
        ]

    def backward(self, factor: Buffer, x: Buffer) -> list[Step]:
        """x = L^-T D^-1 x, given the solution at the trailing nodes."""
        plan = self.analysis
        return [
            ldl.backward_panels(plan.panel_count, *plan.panels[:4], factor, x, self._work),
            ldl.backward_leaves(plan.leaf_count, *plan.leaves[:4], self._values, factor, x),
        ]

    def invert(self) -> list[Step]:
        """Overwrite the factor with the inverse's entries on its pattern."""
        plan, leaves = self.analysis, self.analysis.leaves
        width, start, _, *addresses = plan.panels
        lists = leaves.start, leaves.sources, leaves.targets
        return [
            ldl.invert_panels(plan.panel_count, width, start, *addresses, self.matrix, self._work),
            ldl.invert_leaves(plan.leaf_count, *lists, self._values, self.matrix),
        ]

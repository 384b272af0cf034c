"""A sparse factorisation as steps of a sweep: assemble, factor, solve and invert."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..runtime import vectors
from ..runtime.sweep import Kernel, Step
from ..runtime.tiles import Buffer, Tiling
from . import ldl, selected_inverse, supernodes
from .symbolic import Analysis

# A supernode's update of more multiplications than this is worth sharing out among threads.
SHARED_UPDATE = 2e6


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
        regularisation: NDArray[np.float64],
        noise: NDArray[np.float64],
    ) -> None:
        self.analysis = analysis
        self.matrix = tiling.scratch(analysis.storage_size)
        self._values, self._regularisation, self._noise = values, regularisation, noise
        self._met = tiling.scratch(analysis.size, "pivot sizes")
        widest = analysis.widest
        self._work = tiling.scratch((widest + 4) * (analysis.tallest + widest), "panel")
        self._tiling, self._cleared = tiling, analysis.storage_size
        self._updated = np.diff(analysis.panels.start) - analysis.panels.width

    def load(self) -> list[Step]:
        """Start the matrix from the problem's own entries."""
        plan = self.analysis
        entries = len(plan.entry_sources), plan.entry_sources, plan.entry_targets
        return [
            vectors.clear(self._cleared, self.matrix),
            ldl.load_entries(*entries, self._values, self.matrix),
        ]

    def factor(self) -> list[Step]:
        """Eliminate all but the trailing nodes, whose Schur complement is left after the factor."""
        plan = self.analysis
        common = self.matrix, self._regularisation, self._noise, self._met
        return [
            vectors.clear(plan.size, self._met),
            ldl.factor_leaves(plan.leaf_count, *plan.leaves, self._values, *common),
            ldl.factor_panels(plan.small_count, *plan.panels, self._updated, *common, self._work),
            *self._factor_supernodes(),
        ]

    def _panels_from(self, first: int) -> tuple[Any, ...]:
        width, start, nodes, base = self.analysis.panels[:4]
        return width[first:], start[first:], nodes, base[first:]

    def _factor_supernodes(self) -> list[Step]:
        plan, steps = self.analysis, []
        first, (width, start, _, base, *lists) = plan.small_count, plan.panels
        if first == plan.panel_count:
            return []
        columns, heights = supernodes.BLOCK_COLUMNS, self._updated
        block = self._tiling.scratch_of_parts(columns * supernodes.BLOCK_ROWS, "update")
        common = (
            *lists,
            self.matrix,
            self._regularisation,
            self._noise,
            self._met,
            self._work,
            block,
        )
        is_large = (heights**2.0 * width / 2 > SHARED_UPDATE) & (self._tiling.tiles == 1)
        for p in first + np.flatnonzero(is_large[first : plan.panel_count]):
            steps.append(supernodes.factor(p + 1 - first, True, *self._panels_from(first), *common))
            parts, out = np.arange(0, heights[p], columns), (self.matrix, self._work, block)
            steps.append(supernodes.update(parts, p, width, start, base, *lists, *out).in_parts())
            first = int(p) + 1
        count = plan.panel_count - first
        return [*steps, supernodes.factor(count, False, *self._panels_from(first), *common)]

    def _solve_supernodes(self, solve: Kernel, factor: Buffer, x: Buffer) -> list[Step]:
        first = self.analysis.small_count
        count = self.analysis.panel_count - first
        return [solve(count, *self._panels_from(first), factor, x, self._work)] if count else []

    def forward(self, factor: Buffer, x: Buffer) -> list[Step]:
        plan = self.analysis
        return [
            ldl.forward_leaves(plan.leaf_count, *plan.leaves[:4], self._values, factor, x),
            ldl.forward_panels(plan.small_count, *plan.panels[:4], factor, x, self._work),
            *self._solve_supernodes(supernodes.forward, factor, x),
        ]

    def backward(self, factor: Buffer, x: Buffer) -> list[Step]:
        plan = self.analysis
        return [
            *self._solve_supernodes(supernodes.backward, factor, x),
            ldl.backward_panels(plan.small_count, *plan.panels[:4], factor, x, self._work),
            ldl.backward_leaves(plan.leaf_count, *plan.leaves[:4], self._values, factor, x),
        ]

    def invert(self) -> list[Step]:
        """Overwrite the factor with the same entries of the inverse of the pivots' block."""
        plan, leaves = self.analysis, self.analysis.leaves
        width, start, _, *addresses = plan.panels
        panels = width, start, *addresses
        lists = leaves.start, leaves.sources, leaves.targets
        return [
            vectors.clear(plan.storage_size - plan.factor_size, self.matrix + plan.factor_size),
            selected_inverse.invert_panels(plan.panel_count, *panels, self.matrix, self._work),
            selected_inverse.invert_leaves(plan.leaf_count, *lists, self._values, self.matrix),
        ]

"""All that follows from a conic form's pattern: its cones, and the analysis of its Newton matrix.

Nodes are the own variables, the links, and then those of each cone. The first stage has no links,
and ends with the nodes that scenarios delay.
"""

from typing import NamedTuple

import numpy as np

from .._base import tuning
from .._base.arrays import Array, Indices, Mask
from .._base.memory import require_memory
from .._cones.barriers import Barrier
from .._cones.product import cones_of
from .._form.conic import ConicForm
from .._kernels.dense_tail import tail_size
from .._kernels.precision import DOUBLE, Precision
from .._kernels.symbolic import Analysis, Pattern, best_elimination, pattern_graph
from .delays import best_delay

BYTES_PER_FACTOR_ENTRY = 80


class Inflow(NamedTuple):
    """What scenarios add to the first stage's matrix: entries at `pairs`, and the delayed nodes.

    Those have these `floors` on their pivots, and are `waiting` if their diagonal is empty.
    """

    pairs: Indices
    floors: Array
    waiting: Mask


NO_INFLOW = Inflow(np.zeros((0, 2), np.intp), np.zeros(0), np.zeros(0, bool))


class Structure:
    """Only the first stage has an `inflow`. Scenarios may have `delayed` nodes; see `delays.py`.

    Of the pairs that elimination leaves, `is_summed` marks the Schur complement over the links, at
    the first stage's `schur_pairs`, and `is_delayed` those that each scenario hands over.
    The barrier is multiplied by `share`.
    """

    def __init__(
        self,
        form: ConicForm,
        barrier: Barrier,
        precision: Precision,
        may_delay: bool = False,
        inflow: Inflow | None = None,
        share: float = 1.0,
    ) -> None:
        self.cones, self.inflow = cones_of(form), inflow or NO_INFLOW
        self.identity = np.concatenate([np.zeros(0), *(c.shape.identity() for c in self.cones)])
        self._signs = np.concatenate([np.ones(form.width), *(c.node_signs for c in self.cones)])
        self._choose_mixture(barrier, form.size - form.equations, share)
        pattern = self._pattern(form, self.inflow)
        # LAPACK has only doubles.
        leaves_tail = inflow is not None and precision is DOUBLE
        self.analysis = plan = _analyse(
            pattern, form.width, leaves_tail, form.scenarios * may_delay
        )
        self.has_tail = leaves_tail and plan.pivots < plan.size
        floors = self._floors(form, pattern.waiting)
        floors *= 1.0 if precision is DOUBLE else tuning.EXTENDED_FLOOR_SHARE
        self.floors = np.concatenate([floors, self.inflow.floors])
        self.waiting = _still_waiting(pattern, plan)

        left = plan.order[plan.size if inflow else plan.pivots :]
        pairs = NO_INFLOW.pairs if inflow else plan.schur_pairs
        self.delayed = left[~pattern.trailing[left]]
        self.is_delayed = np.isin(pairs, self.delayed).any(axis=1)
        # A link that touches only delayed nodes has nothing on its diagonal.
        self.is_summed = ~self.is_delayed & ~self.waiting[pairs].any(axis=1)
        self.schur_pairs = np.sort(form.links[pairs[self.is_summed] - form.size], axis=1)
        # Rough costs of a factorisation and of a solve, in multiplications.
        solve = 6 * plan.factor_size + 12 * form.height + 2 * len(form.rows)
        self.costs = form.scenarios * np.array([plan.flops + solve / 2, solve])

    def _choose_mixture(self, barrier: Barrier, free: int, share: float) -> None:
        order = max(int(self.identity.sum()), 1)
        directions = max(1, min(free, order))
        volumetric, logarithmic = share * np.array(barrier._checked_mixture(directions, order))
        self.mean_weight = volumetric * directions / order + logarithmic
        logarithmic = max(logarithmic, tuning.LEAST_BARRIER_WEIGHT * self.mean_weight)
        self.mixture = np.array([volumetric, logarithmic], float)

    def _pattern(self, form: ConicForm, inflow: Inflow) -> Pattern:
        node_of_row, own = np.full(form.height, -1), len(self._signs)
        for cone in self.cones:
            kept = np.arange(cone.kept_rows)
            node_of_row[cone.first + kept] = cone.node + kept
        sources = np.flatnonzero(node_of_row[form.rows] >= 0)
        entries = np.column_stack([form.columns[sources], node_of_row[form.rows[sources]]])
        filled = np.concatenate([inflow.pairs, form.quadratic.lower_pairs])
        waiting = np.concatenate([np.ones(own, bool), inflow.waiting])
        diagonal = filled[filled[:, 0] == filled[:, 1], 0]
        waiting[diagonal[diagonal < own]] = False
        for cone in self.cones:
            waiting[cone.diagonal_nodes()] = False
        # An equation that fixes one variable is best eliminated first: it touches nothing else.
        waiting[form.width : own] &= np.bincount(entries[:, 1], minlength=own)[form.width :] > 1
        couplings = np.concatenate([filled, *(cone.couplings() for cone in self.cones)])
        couplings = couplings[couplings[:, 0] != couplings[:, 1]]
        nodes = np.arange(len(waiting))
        is_link = (nodes >= form.size) & (nodes < form.width)
        return Pattern(entries, sources, couplings, waiting, is_link)

    def _floors(self, form: ConicForm, waiting: Mask) -> Array:
        """What is added to each of the form's own pivots, with its sign."""
        floors = np.full(len(self._signs), tuning.VARIABLE_FLOOR)
        for cone in self.cones:
            nodes = cone.diagonal_nodes()
            floors[nodes] = np.minimum(floors[nodes], cone.pivot_floor)
        is_equation = waiting[form.width : len(floors)]
        floors[form.width :] = np.where(is_equation, tuning.EQUATION_FLOOR, tuning.ROW_FLOOR)
        return floors * self._signs

    def without_links(self, form: ConicForm) -> Analysis:
        """The analysis of one scenario at a fixed first stage, for the leverage scores."""
        pattern = self._pattern(form, NO_INFLOW)
        kept = ~pattern.trailing[pattern.entries].any(axis=1)
        couplings = pattern.couplings[~pattern.trailing[pattern.couplings].any(axis=1)]
        entries, sources = pattern.entries[kept], pattern.sources[kept]
        own = pattern._replace(entries=entries, sources=sources, couplings=couplings)
        return _analyse(own, form.size)


def node_count(form: ConicForm) -> int:
    return form.width + sum(len(cone.node_signs) for cone in cones_of(form))


def _still_waiting(pattern: Pattern, analysis: Analysis) -> Mask:
    """The nodes whose diagonal stays empty after the pivots of `analysis`."""
    waiting, is_pivot = pattern.waiting.copy(), np.zeros(analysis.size, bool)
    is_pivot[analysis.order[: analysis.pivots]] = True
    for pairs in (pattern.entries, pattern.couplings):
        waiting[pairs[is_pivot[pairs].any(axis=1)].ravel()] = False
    return waiting


def _analyse(
    pattern: Pattern, variables: int, leaves_tail: bool = False, delaying: int = 0
) -> Analysis:
    """With `leaves_tail`, a large dense end of the matrix becomes its trailing nodes.

    `delaying` is the number of scenarios, if they may leave pivots to the first stage.
    """
    graph = pattern_graph(pattern)
    elimination = best_elimination(pattern, graph)
    if delaying:
        delay = best_delay(pattern, graph, elimination, delaying)
        pattern, elimination = delay or (pattern, elimination)
    entries = float(elimination.counts.sum())
    what = f"problem: a factor of {entries:.2g} entries"
    require_memory(BYTES_PER_FACTOR_ENTRY * entries, what, "use smaller or sparser stages")
    if leaves_tail:
        first = len(pattern.trailing) - tail_size(elimination)
        pattern = pattern._replace(trailing=elimination.position >= first)
    return Analysis(pattern, elimination, graph, variables)

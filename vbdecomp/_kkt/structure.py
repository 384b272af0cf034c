"""All that follows from a conic form's pattern: its cones, and the analysis of its Newton matrix.

Nodes are the own variables, the links, and then those of each cone. The first stage has no links,
and ends with the nodes that scenarios delay.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._base import tuning
from .._base.arrays import Array, Indices, Mask
from .._base.memory import require_memory
from .._cones.barriers import Barrier
from .._cones.product import cones_of, fastest_cones
from .._form.conic import ConicForm
from .._form.slots import Slots
from .._kernels.runtime.precision import DOUBLE, Precision
from .._kernels.sparse.symbolic import (
    Analysis,
    Elimination,
    Pattern,
    best_elimination,
    pattern_graph,
)
from . import costs
from .delays import best_delay

BYTES_PER_FACTOR_ENTRY, BYTES_PER_LARGE_FACTOR_ENTRY = 80, 24
# Added to the pivots of variables and equations, which may have no other, and to those of rows.
REGULARISATION, ROW_REGULARISATION = 1e-10, 1e-14
# The share of both in extended precision. With less, rows that differ only by the rounding of their
# data would count as independent.
EXTENDED_REGULARISATION = 1e-12
# The least logarithmic part of a barrier's weight, as a share of the mean weight. The volumetric
# barrier alone does not see the rows that a stage's own variables do not touch.
LEAST_BARRIER_WEIGHT = 1e-2


class Contribution(NamedTuple):
    """What scenarios add to the first stage's matrix: entries at `pairs`, and the delayed nodes.

    The other two fields have an entry for each delayed node.
    """

    pairs: Indices
    regularisation: Array
    zero_diagonal: Mask


NO_CONTRIBUTION = Contribution(np.zeros((0, 2), np.intp), np.zeros(0), np.zeros(0, bool))


class Structure:
    """The cones of one stage, and the pivot order and storage of its Newton matrix.

    Only the first stage takes a `contribution`, and only scenarios have `delayed` nodes.

    Of the pairs that elimination leaves, `is_summed` marks the Schur complement over the links, at
    the first stage's `schur_pairs`, and `is_delayed` those that each scenario hands over.
    The barrier is multiplied by `share`. `is_large` and `has_outer_products` choose the back end.
    With `slots` it is that of the packed form, and `scattering` has the place in `schur_pairs` of
    each entry of each scenario's own Schur complement.
    """

    def __init__(
        self,
        form: ConicForm,
        barrier: Barrier,
        precision: Precision,
        may_delay: bool = False,
        contribution: Contribution | None = None,
        share: float = 1.0,
        slots: Slots | None = None,
    ) -> None:
        self.slots, form = slots, slots.form if slots else form
        # BLAS has only doubles.
        self.contribution, has_blas = contribution or NO_CONTRIBUTION, precision is DOUBLE
        linked = np.concatenate([self.contribution.pairs.ravel(), form.terms.columns])
        self.cones = fastest_cones(form, linked[linked < form.size], has_blas)
        self.identity = np.concatenate([np.zeros(0), *(c.shape.identity() for c in self.cones)])
        self._signs = np.concatenate([np.ones(form.width), *(c.node_signs for c in self.cones)])
        self._choose_mixture(barrier, form.size - form.equations, share)
        pattern = self._pattern(form, self.contribution)
        graph = pattern_graph(pattern)
        whole, pivots = best_elimination(pattern, graph), int((~pattern.trailing).sum())
        self.is_large = any(cone.is_large for cone in self.cones) or (
            has_blas and costs.are_large(whole, pivots, form.scenarios)
        )
        may_delay = may_delay and not slots
        delay = best_delay(pattern, graph, whole, form.scenarios) if may_delay else None
        pattern, elimination = delay or (pattern, whole)
        may_be_outer = has_blas and not (self.is_large or delay or slots)
        outer = costs.outer_columns(pattern, whole) if may_be_outer else None
        self.has_outer_products = outer is not None
        if outer is not None:
            # Nodes that a cone couples are not made leaves.
            couplings = np.concatenate([pattern.couplings, np.column_stack([outer, outer])])
            pattern = pattern._replace(couplings=couplings)
        self.analysis = plan = self._analyse(pattern, elimination, graph, form.width)
        regularisation = self._regularisation(form, pattern.zero_diagonal)
        regularisation *= 1.0 if precision is DOUBLE else EXTENDED_REGULARISATION
        self.regularisation = np.concatenate([regularisation, self.contribution.regularisation])
        self._usual_regularisation = self.regularisation.copy()
        self.zero_diagonal = _still_zero(pattern, plan)

        left = plan.order[plan.pivots :]
        pairs, self.delayed = plan.schur_pairs, left[(left < form.size) | (left >= form.width)]
        self.is_delayed = np.isin(pairs, self.delayed).any(axis=1)
        # A link that touches only delayed nodes has nothing on its diagonal.
        self.is_summed = ~self.is_delayed & ~self.zero_diagonal[pairs].any(axis=1)
        self.schur_pairs = np.sort(form.links[pairs[self.is_summed] - form.size], axis=1)
        if slots:
            self.schur_pairs, self.scattering = slots.scattered(self.schur_pairs)
        # Rough costs of a factorisation and of a solve, in multiplications.
        solve = 6 * plan.factor_size + 12 * form.height + 2 * len(form.rows)
        flops = plan.flops * (tuning.BLAS_COST if self.is_large else 1.0)
        self.costs = form.scenarios * np.array([flops + solve / 2, solve])

    def scale_regularisation(self, shares: Array) -> None:
        """In place: that of the rows by the first share, and of the variables by the second."""
        usual = self._usual_regularisation
        self.regularisation[:] = usual * np.where(usual < 0, *shares)

    def _choose_mixture(self, barrier: Barrier, free: int, share: float) -> None:
        order = max(round(float(self.identity @ self.identity)), 1)
        directions = max(1, min(free, order))
        volumetric, logarithmic = share * np.array(barrier._checked_mixture(directions, order))
        self.mean_weight = volumetric * directions / order + logarithmic
        logarithmic = max(logarithmic, LEAST_BARRIER_WEIGHT * self.mean_weight)
        self.mixture = np.array([volumetric, logarithmic], float)

    def _pattern(self, form: ConicForm, contribution: Contribution) -> Pattern:
        node_of_row, own = np.full(form.height, -1), len(self._signs)
        for cone in self.cones:
            kept = np.arange(cone.kept_rows)
            node_of_row[cone.first + kept] = cone.node + kept
        eliminated = np.concatenate([np.zeros(0, np.intp), *(c.eliminated for c in self.cones)])
        sources = np.flatnonzero((node_of_row[form.rows] >= 0) & ~np.isin(form.columns, eliminated))
        entries = np.column_stack([form.columns[sources], node_of_row[form.rows[sources]]])
        entries = np.concatenate([entries, np.column_stack([form.terms.columns, form.terms.links])])
        sources = np.concatenate([sources, len(form.rows) + np.arange(len(form.terms.links))])
        filled = np.concatenate([contribution.pairs, form.quadratic.lower_pairs])
        zero_diagonal = np.concatenate([np.ones(own, bool), contribution.zero_diagonal])
        diagonal = filled[filled[:, 0] == filled[:, 1], 0]
        # What scenarios add to a coupling equation's diagonal may be next to nothing.
        zero_diagonal[diagonal[diagonal < form.width]] = False
        for cone in self.cones:
            zero_diagonal[cone.diagonal_nodes()] = False
        # An equation that fixes one variable is best eliminated first: it touches nothing else.
        is_wide = np.bincount(entries[:, 1], minlength=own) > 1
        is_wide[node_of_row[form.coupled]] = True
        zero_diagonal[form.width : own] &= is_wide[form.width :]
        couplings = np.concatenate([filled, *(cone.couplings() for cone in self.cones)])
        couplings = couplings[couplings[:, 0] != couplings[:, 1]]
        nodes = np.arange(len(zero_diagonal))
        is_link = (nodes >= form.size) & (nodes < form.width)
        return Pattern(entries, sources, couplings, zero_diagonal, is_link)

    def _regularisation(self, form: ConicForm, zero_diagonal: Mask) -> Array:
        """What is added to each of the form's own pivots, with its sign."""
        regularisation = np.full(len(self._signs), REGULARISATION)
        for cone in self.cones:
            nodes = cone.diagonal_nodes()
            regularisation[nodes] = np.minimum(regularisation[nodes], cone.regularisation)
        is_equation = zero_diagonal[form.width : len(regularisation)]
        regularisation[form.width :] = np.where(is_equation, REGULARISATION, ROW_REGULARISATION)
        return regularisation * self._signs

    def _analyse(
        self, pattern: Pattern, elimination: Elimination, graph: sp.csr_array, variables: int
    ) -> Analysis:
        entries = float(elimination.counts.sum())
        what = f"problem: a factor of {entries:.2g} entries"
        each = BYTES_PER_LARGE_FACTOR_ENTRY if self.is_large else BYTES_PER_FACTOR_ENTRY
        require_memory(each * entries, what, "use smaller or sparser stages")
        return Analysis(pattern, elimination, graph, variables, self.is_large)

    def for_leverage(self, form: ConicForm, tiles: int) -> Analysis | None:
        """An analysis of one scenario at a fixed first stage; None if the scores cost too much."""
        if any(cone.is_large for cone in self.cones):
            return None
        analysis = self.analysis
        if (
            len(self.contribution.pairs)
            or len(self.delayed)
            or (len(form.links) and costs.is_worth_analysing_again(analysis, tiles))
        ):
            analysis = self._without_links(form)
        return analysis if costs.is_cheap_to_invert(analysis) else None

    def _without_links(self, form: ConicForm) -> Analysis:
        pattern = self._pattern(form, NO_CONTRIBUTION)
        kept = ~pattern.trailing[pattern.entries].any(axis=1)
        couplings = pattern.couplings[~pattern.trailing[pattern.couplings].any(axis=1)]
        entries, sources = pattern.entries[kept], pattern.sources[kept]
        own = pattern._replace(entries=entries, sources=sources, couplings=couplings)
        graph = pattern_graph(own)
        return self._analyse(own, best_elimination(own, graph), graph, form.size)


def node_count(form: ConicForm) -> int:
    return form.width + sum(len(cone.node_signs) for cone in cones_of(form))


def _still_zero(pattern: Pattern, analysis: Analysis) -> Mask:
    """The nodes whose diagonal stays empty after the pivots of `analysis`."""
    zero_diagonal, is_pivot = pattern.zero_diagonal.copy(), np.zeros(analysis.size, bool)
    is_pivot[analysis.order[: analysis.pivots]] = True
    for pairs in (pattern.entries, pattern.couplings):
        zero_diagonal[pairs[is_pivot[pairs].any(axis=1)].ravel()] = False
    return zero_diagonal

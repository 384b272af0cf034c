"""The cones of a standard form, and the analysed patterns of its two Newton matrices.

Nodes are the own variables, the links, and then one for each equation and row. The first stage
has no links, and ends with the nodes that scenarios delay.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.arrays import Array, Indices
from ..._base.deadline import checkpoint
from ..._base.memory import require_memory
from ..._cones.cone import Cone
from ..._cones.diagonal import DiagonalCone
from ..._cones.semidefinite import SemidefiniteCone
from ..._cones.zero import ZeroCone
from ..._form.conic import StandardForm
from ..._kernels.dense_tail import tail_size
from ..._kernels.precision import DOUBLE, Precision
from ..._kernels.symbolic import Analysis, Pattern, best_elimination, pattern_graph
from ..._kernels.tiles import Buffer, Tiling
from .delays import best_delay

BYTES_PER_FACTOR_ENTRY = 80
# Free variables and equations may have no other pivot than these.
VARIABLE_FLOOR, EQUATION_FLOOR, ROW_FLOOR = 1e-10, 1e-10, 1e-14
# Smaller floors would let rows count as independent that differ only by the rounding of their data.
EXTENDED_FLOOR_SHARE = 1e-13


class Inflow(NamedTuple):
    """What scenarios add to the first stage's matrix: entries at `pairs`, and the delayed nodes.

    Those have the `floors` of `pivot_floors`, and are `waiting` if their diagonal is empty.
    """

    pairs: Indices
    floors: Array
    waiting: NDArray[np.bool_]


NO_INFLOW = Inflow(np.zeros((0, 2), np.intp), np.zeros(0), np.zeros(0, bool))


def cones_of(
    form: StandardForm, tiling: Tiling, values: Buffer | Array, zeros: Buffer
) -> list[Cone]:
    equations, starts = form.linear.equations, form.lmi_starts
    # Entries by kind of side: nodes, bounds, then each matrix inequality. Each stays by column.
    kind = np.searchsorted([form.first_bound, *starts[:-1]], form.sides, "right")
    counts = np.bincount(kind, minlength=len(starts) + 1)
    _, bounds, *in_lmis = np.split(np.argsort(kind, kind="stable"), np.cumsum(counts)[:-1])
    bounds = bounds[np.argsort(form.sides[bounds])]
    node = form.width + equations
    cones: list[Cone] = [
        ZeroCone(0, equations, zeros, form.width),
        DiagonalCone(equations, form.rows, zeros, node, form.columns[bounds], bounds, values),
    ]
    table = np.zeros((len(form.sides), 3), np.int32)
    for first, order, sources in zip(starts[:-1], form.orders, in_lmis, strict=True):
        checkpoint()
        entries = form.columns[sources], form.sides[sources] - first, sources
        cones.append(SemidefiniteCone(first, order, zeros, tiling, entries, values, table))
    return [cone for cone in cones if cone.size]


def newton_pattern(form: StandardForm, cones: list[Cone], inflow: Inflow = NO_INFLOW) -> Pattern:
    sources = np.flatnonzero(form.sides < form.first_bound)
    entries = np.column_stack([form.columns[sources], form.width + form.sides[sources]])
    own = form.width + form.first_bound
    nodes = np.arange(own + len(inflow.floors))
    waiting = np.ones(len(nodes), bool)
    waiting[inflow.pairs[inflow.pairs[:, 0] == inflow.pairs[:, 1], 0]] = False
    waiting[own:] = inflow.waiting
    for cone in cones:
        waiting[cone.diagonal_nodes()] = False
    # An equation that fixes one variable is best eliminated first: it touches nothing else.
    waiting[form.width : own] &= np.bincount(form.sides[sources], minlength=form.first_bound) > 1
    couplings = np.concatenate([inflow.pairs, *(cone.couplings() for cone in cones)])
    couplings = couplings[couplings[:, 0] != couplings[:, 1]]
    return Pattern(
        entries, sources, couplings, waiting, (nodes >= form.size) & (nodes < form.width)
    )


def pivot_floors(
    form: StandardForm, cones: list[Cone], pattern: Pattern, precision: Precision
) -> Array:
    """What is added to each of the form's own pivots, with its sign."""
    floors = np.full(form.width + form.first_bound, VARIABLE_FLOOR)
    for cone in cones:
        nodes = cone.diagonal_nodes()
        floors[nodes] = np.minimum(floors[nodes], cone.pivot_floor)
    is_waiting = pattern.waiting[form.width : len(floors)]
    floors[form.width :] = -np.where(is_waiting, EQUATION_FLOOR, ROW_FLOOR)
    return floors if precision is DOUBLE else floors * EXTENDED_FLOOR_SHARE


def still_waiting(pattern: Pattern, analysis: Analysis) -> NDArray[np.bool_]:
    """The nodes whose diagonal stays empty after the pivots of `analysis`."""
    waiting, is_pivot = pattern.waiting.copy(), np.zeros(analysis.size, bool)
    is_pivot[analysis.order[: analysis.pivots]] = True
    for pairs in (pattern.entries, pattern.couplings):
        waiting[pairs[is_pivot[pairs].any(axis=1)].ravel()] = False
    return waiting


def analyse(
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


def analyse_without_links(pattern: Pattern, variables: int) -> Analysis:
    """The pattern of one scenario at a fixed first stage."""
    kept = ~pattern.trailing[pattern.entries].any(axis=1)
    couplings = pattern.couplings[~pattern.trailing[pattern.couplings].any(axis=1)]
    own = pattern._replace(
        entries=pattern.entries[kept], sources=pattern.sources[kept], couplings=couplings
    )
    return analyse(own, variables)

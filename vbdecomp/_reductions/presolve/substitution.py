"""Take out the variables that every scenario fixes, and the rows that no scenario keeps."""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array, Indices
from ..._base.seam import Seam
from ..._model.coupling import Coupling
from ..._model.matrix import ScenarioMatrix
from ..._model.point import Point, StagePoint
from ..._model.problem import Problem
from ..chain import Reduction
from ..request import Request
from .rows import LinearRows, with_cells
from .smaller import SmallerStage, allowance


class FixedTerms(NamedTuple):
    """The columns of a group's fixed variables in the coupling `rows`, and its chances there."""

    rows: Indices
    matrix: ScenarioMatrix
    chances: Array


class Substitution(Reduction):
    """Leads to the smaller `stages`. Each group has `terms` if there are coupling rows."""

    def __init__(self, stages: list[SmallerStage], terms: list[FixedTerms], seam: Seam) -> None:
        self._stages, self._terms, self._seam = stages, terms, seam
        is_inexact = not all(own.is_exact for own in stages)
        self.keeps_residuals = not seam.max(np.array([float(is_inexact)]))[0]

    def forward(self, point: Point) -> Point:
        return tuple(
            StagePoint(values[:, ~own.is_fixed], bounds[:, ~own.is_fixed], rows[:, own.rows])
            for own, (values, bounds, rows) in zip(self._stages, point, strict=True)
        )

    def back(self, point: Point, is_proof: bool) -> Point:
        """A fixed variable's bound takes whatever the rows leave of its cost."""
        first, parts = self._stages[0], zip(self._stages, point, strict=True)
        restored, pulls = zip(*(own.back(at, is_proof) for own, at in parts), strict=True)
        linked = sum(pulls[1:], np.zeros(first.values.shape[1]))
        restored[0].bounds[0, first.is_fixed] -= self._seam.sum(linked)
        for terms, own, at in zip(self._terms, self._stages[1:], restored[1:], strict=False):
            pull = terms.matrix.transpose().dot(restored[0].rows[:, terms.rows])
            at.bounds[:, own.is_fixed] -= terms.chances * pull
        return restored


def substituted(
    problem: Problem, stages: list[LinearRows], request: Request
) -> tuple[Substitution, Problem]:
    """The smaller problem, from the `stages` as presolve has left them."""
    first, coupling, seam = (
        SmallerStage(stages[0], np.ones(1), None),
        problem._coupling,
        request.seam,
    )
    groups = [
        SmallerStage(rows, problem.probabilities[at], first)
        for rows, (_, at) in zip(stages[1:], problem._groups, strict=True)
    ]
    terms, matrices = [], []
    if coupling:
        for own, (_, at), matrix in zip(groups, problem._groups, coupling.matrices, strict=True):
            chances = problem._coupling_chances[at, None]
            terms.append(FixedTerms(coupling.rows, matrix.submatrix(None, own.is_fixed), chances))
            matrices.append(matrix.submatrix(None, ~own.is_fixed))
        sums = np.zeros((3, len(coupling.rows)))
        for own, (_, fixed, chances), free in zip(groups, terms, matrices, strict=True):
            sums[0] += (chances * fixed.dot(own.values)).sum(axis=0)
            sums[1] += (chances * abs(fixed).dot(np.abs(own.values))).sum(axis=0)
            sums[2] += np.bincount(free.rows, minlength=len(coupling.rows))
        _shift_coupling(coupling, stages[0], first, seam.sum(sums.ravel()), request.tol)
    pairs = zip([first, *groups], stages, strict=True)
    smaller = problem._with_stages([own.built(rows, request.tol) for own, rows in pairs])
    if coupling and smaller._coupling:
        rows = np.flatnonzero(np.isin(first.rows, coupling.rows))
        smaller._coupling = smaller._coupling._replace(rows=rows, matrices=tuple(matrices))
    cost = seam.sum(np.array([sum(own.cost for own in groups)], float))[0]
    smaller.offset += float(first.cost + cost)
    return Substitution([first, *groups], terms, seam), smaller


def _shift_coupling(
    coupling: Coupling, linear: LinearRows, first: SmallerStage, sums: Array, tol: float
) -> None:
    """Move the scenarios' fixed terms into the coupling rows' sides, which a row loses if it has
    no variable left and holds. `sums` has those terms, their sizes, and the count of the others."""
    shift, sizes, entries = sums.reshape(3, -1)
    at, whole = np.searchsorted(linear.places, coupling.rows), linear.own
    lower, upper = linear.lower[0, at] - shift, linear.upper[0, at] - shift
    value, own_sizes = (table[0, coupling.rows] for table in first.fixed_terms())
    is_free = (entries > 0) | np.isin(at, whole.rows[~first.is_fixed[whole.columns]])
    excess = np.maximum(lower - value, value - upper)
    holds = ~is_free & (excess <= allowance(sizes + own_sizes, tol))
    first.is_exact &= not (holds & (excess > 0)).any()
    linear.lower = with_cells(linear.lower, 1, slice(None), at, np.where(holds, -np.inf, lower))
    linear.upper = with_cells(linear.upper, 1, slice(None), at, np.where(holds, np.inf, upper))

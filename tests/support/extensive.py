"""The extensive form of a problem: every scenario in one program, for a general solver."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

import vbdecomp as vb
from vbdecomp._base.arrays import Array, Indices
from vbdecomp._model.matrix import ScenarioMatrix
from vbdecomp._model.symmetric import multiplicity

# Called once, when the model is built and the solving starts. Returns `time.perf_counter()`.
Clock = Callable[[], float]


class Answer(NamedTuple):
    """What a solver found, in the problem's own sense. `seconds` leaves out model building."""

    status: str
    objective: float
    first_stage: Array
    seconds: float
    iterations: int = 0


class ConicForm(NamedTuple):
    """``rhs - matrix @ x`` lies in a zero cone, a nonnegative one, then the LMIs, the SOCs,
    and a cone of three rows for each of `alphas`: an exponential one for zero, else a power cone.

    A semidefinite block is its lower triangle row by row, off-diagonals times sqrt(2).
    """

    matrix: sp.csc_array
    rhs: Array
    equations: int
    inequalities: int
    orders: list[int]
    lengths: list[int]
    alphas: list[float]


@dataclass(frozen=True)
class ExtensiveForm:
    """Minimise ``cost @ x + x @ quadratic @ x / 2`` over bounds, ranged rows and cones.

    x is the first stage, then each group's scenarios in turn. The costs are negated for a
    maximisation. ``lmi_matrix @ x + lmi_constant`` lists one packed lower triangle for each
    entry of `lmi_orders`, and ``soc_matrix @ x + soc_constant`` one cone for each of `soc_sizes`.
    The `triple_matrix` and `triple_constant` do so for the exponential and power cones.
    """

    problem: vb.Problem
    cost: Array
    lower: Array
    upper: Array
    matrix: sp.csr_array
    row_lower: Array
    row_upper: Array
    lmi_matrix: sp.csr_array
    lmi_constant: Array
    lmi_orders: list[int]
    soc_matrix: sp.csr_array
    soc_constant: Array
    soc_sizes: list[int]
    triple_matrix: sp.csr_array
    triple_constant: Array
    alphas: list[float]
    quadratic: sp.csr_array

    def answer(self, status: str, point: Any, seconds: float, iterations: int = 0) -> Answer:
        """Read a solver's point. Without an optimum, the objective is NaN."""
        size = self.problem.first.size
        if status not in ("optimal", "inaccurate"):
            return Answer(status, np.nan, np.full(size, np.nan), seconds, iterations)
        point = np.asarray(point)
        cost = float((self.cost + self.quadratic @ point / 2) @ point)
        objective = sign_of(self.problem) * cost + self.problem.offset
        return Answer(status, objective, point[:size].copy(), seconds, iterations)

    def conic(self) -> ConicForm:
        rows = sp.vstack([self.matrix, sp.eye_array(len(self.cost))], format="csr")
        lower, upper = np.r_[self.row_lower, self.lower], np.r_[self.row_upper, self.upper]
        equal = lower == upper
        floor, ceiling = np.isfinite(lower) & ~equal, np.isfinite(upper) & ~equal
        weights = {order: np.sqrt(multiplicity(order)) for order in set(self.lmi_orders)}
        scale = _joined([weights[order] for order in self.lmi_orders])
        blocks = [rows[equal], -rows[floor], rows[ceiling], -self.lmi_matrix * scale[:, None]]
        sides = [upper[equal], -lower[floor], upper[ceiling], scale * self.lmi_constant]
        return ConicForm(
            sp.vstack([*blocks, -self.soc_matrix, -self.triple_matrix], format="csc"),
            _joined([*sides, self.soc_constant, self.triple_constant]),
            int(equal.sum()),
            int(floor.sum() + ceiling.sum()),
            self.lmi_orders,
            self.soc_sizes,
            self.alphas,
        )


def sign_of(problem: vb.Problem) -> float:
    """The factor that turns the problem's costs into those of a minimisation."""
    return 1.0 if problem.sense == "min" else -1.0


def extensive_form(problem: vb.Problem) -> ExtensiveForm:
    """Write all the scenarios of `problem` into one program."""
    stages = [(problem.first, np.ones(1))]
    stages += [(stage, problem.probabilities[indices]) for stage, indices in problem._groups]
    width = sum(stage.size * len(weights) for stage, weights in stages)
    cost, lower, upper, row_lower, row_upper, constants = ([] for _ in range(6))
    rows, lmis, socs, triples, quadratics = ([sp.csr_array((0, width))] for _ in range(5))
    orders, soc_constants, soc_sizes, triple_constants, alphas = ([] for _ in range(5))
    start = 0
    for stage, weights in stages:
        count = len(weights)
        starts = start + stage.size * np.arange(count)
        start += stage.size * count
        cost.append((sign_of(problem) * weights[:, None] * stage.cost).ravel())
        square = stage.quadratic or ScenarioMatrix.zeros(stage.size, stage.size)
        factors = np.repeat(sign_of(problem) * weights, stage.size)[:, None]
        quadratics.append(_stacked(square, starts, width) * factors)
        lower.append(_repeated(stage.lower, count))
        upper.append(_repeated(stage.upper, count))
        for constraint in stage.constraints:
            block = _stacked(constraint._matrix, starts, width)
            if constraint._technology is not None:
                block += _stacked(constraint._technology, np.zeros_like(starts), width)
            if isinstance(constraint, vb.Linear):
                rows.append(block)
                row_lower.append(_repeated(constraint.lower, count))
                row_upper.append(_repeated(constraint.upper, count))
            elif isinstance(constraint, vb.SOC):
                socs.append(block)
                soc_constants.append(_repeated(constraint._constant, count))
                soc_sizes += constraint.sizes * count
            elif isinstance(constraint, vb.Exponential | vb.Power):
                triples.append(block)
                triple_constants.append(_repeated(constraint._constant, count))
                alphas += list(constraint._shape.alphas) * count
            elif constraint.order:
                lmis.append(block)
                constants.append(_repeated(constraint._constant, count))
                orders += [constraint.order] * count
    for item in problem.expectations:
        rows.append(expectation_rows(problem, item))
        row_lower.append(item.lower)
        row_upper.append(item.upper)
    return ExtensiveForm(
        problem,
        cost=_joined(cost),
        lower=_joined(lower),
        upper=_joined(upper),
        matrix=sp.vstack(rows, format="csr"),
        row_lower=_joined(row_lower),
        row_upper=_joined(row_upper),
        lmi_matrix=sp.vstack(lmis, format="csr"),
        lmi_constant=_joined(constants),
        lmi_orders=orders,
        soc_matrix=sp.vstack(socs, format="csr"),
        soc_constant=_joined(soc_constants),
        soc_sizes=soc_sizes,
        triple_matrix=sp.vstack(triples, format="csr"),
        triple_constant=_joined(triple_constants),
        alphas=alphas,
        quadratic=sp.vstack(quadratics, format="csr"),
    )


def expectation_rows(problem: vb.Problem, item: vb.Linear) -> sp.csr_array:
    """One of the problem's expectations, over the columns of the extensive form."""
    technology = item._technology or ScenarioMatrix.zeros(item.size, problem.first.size)
    table = item._matrix.toarray() * problem.probabilities[:, None, None]
    blocks = [
        table[indices, :, : stage.size].transpose(1, 0, 2).reshape(item.size, -1)
        for stage, indices in problem._groups
    ]
    return sp.csr_array(np.hstack([technology.toarray(), *blocks]))


def _joined(parts: list[Array]) -> Array:
    return np.concatenate([np.zeros(0), *parts])


def _repeated(vector: Array, count: int) -> Array:
    return np.broadcast_to(vector, (count, vector.shape[-1])).ravel()


def _stacked(matrix: ScenarioMatrix, starts: Indices, width: int) -> sp.csr_array:
    """Each scenario's matrix below the last, with its first column at that scenario's start."""
    count, height = len(starts), matrix.shape[0]
    values = np.tile(matrix.shared, (count, 1))
    if matrix.draws is not None:
        values[:, matrix.varying] = matrix.draws
    rows = height * np.arange(count)[:, None] + matrix.rows
    columns = starts[:, None] + matrix.columns
    used = values != 0
    return sp.csr_array((values[used], (rows[used], columns[used])), (count * height, width))


CLARABEL_STATUS = {
    "Solved": "optimal",
    "AlmostSolved": "inaccurate",
    "PrimalInfeasible": "infeasible",
    "AlmostPrimalInfeasible": "infeasible",
    "DualInfeasible": "unbounded",
    "AlmostDualInfeasible": "unbounded",
    "MaxIterations": "iteration_limit",
    "MaxTime": "time_limit",
}


def clarabel_solve(
    problem: vb.Problem | ExtensiveForm,
    tol: float = 1e-8,
    clock: Clock = time.perf_counter,
    **options: Any,
) -> Answer:
    """Solve the extensive form with Clarabel; `options` are fields of its settings.

    The seconds cover Clarabel's own set-up and iterations. "unbounded" means that it found a
    ray, which it does not pair with a feasible point.
    """
    form = problem if isinstance(problem, ExtensiveForm) else extensive_form(problem)
    solution, seconds = clarabel_solution(form, tol, clock, **options)
    status = CLARABEL_STATUS.get(str(solution.status), "numerical_error")
    return form.answer(status, solution.x, seconds, solution.iterations)


def clarabel_solution(
    form: ExtensiveForm, tol: float = 1e-8, clock: Clock = time.perf_counter, **options: Any
) -> tuple[Any, float]:
    """Clarabel's own record, whose duals follow `form.conic()`, and the seconds."""
    import clarabel

    conic = form.conic()
    cones = [clarabel.ZeroConeT(conic.equations), clarabel.NonnegativeConeT(conic.inequalities)]
    cones += [clarabel.PSDTriangleConeT(order) for order in conic.orders]
    cones += [clarabel.SecondOrderConeT(length) for length in conic.lengths]
    cones += [clarabel.PowerConeT(a) if a else clarabel.ExponentialConeT() for a in conic.alphas]
    settings = clarabel.DefaultSettings()
    defaults = {"verbose": False, "tol_gap_abs": tol, "tol_gap_rel": tol, "tol_feas": tol}
    for name, value in (defaults | options).items():
        setattr(settings, name, value)
    quadratic = sp.triu(form.quadratic, format="csc")
    start = clock()
    solver = clarabel.DefaultSolver(quadratic, form.cost, conic.matrix, conic.rhs, cones, settings)
    return solver.solve(), time.perf_counter() - start

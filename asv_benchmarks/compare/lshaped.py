"""The multi-cut trust-region L-shaped method (Linderoth and Wright, 2003), on HiGHS.

Scenarios are bundled into small block-diagonal LPs. Each bundle keeps its own HiGHS instance, so
the dual simplex restarts from the bundle's last basis and factors, Python's overhead is shared
among tiny scenarios, and bundles run on all cores.
"""

import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

import vbdecomp as vb
from tests.support.extensive import Answer, Clock, ExtensiveForm, extensive_form, sign_of
from vbdecomp._base.arrays import Array
from vbdecomp._model.groups import Group

from .highs import CORES, form_model, highs_model, run

CUTS = 250  # Added in one iteration, at most.
BUNDLE_ROWS = 2000
IDLE_LIMIT = 10  # Iterations for which a slack cut is kept.
FIRST_RADIUS = 0.1  # As a share of the start's largest entry.
MAX_ITERATIONS = 5000


class Plane(NamedTuple):
    """``value + slope @ (x - point)`` is below a bundle's cost, or, if not `feasible`, below 0."""

    feasible: bool
    value: float
    slope: Array


class Failure(Exception):
    """The method ends without an optimum; the argument is the status."""


class Bundle:
    """Some scenarios as one LP, in which the first stage is a block of fixed columns."""

    def __init__(self, form: ExtensiveForm, first: ExtensiveForm) -> None:
        rows, size = slice(len(first.row_lower), None), len(first.cost)
        self.form, self.rows = form, rows
        self.fixed = np.arange(size, dtype=np.int32)
        self.model = highs_model(
            np.r_[np.zeros(size), form.cost[size:]],
            (form.lower, form.upper),
            form.matrix[rows],
            (form.row_lower[rows], form.row_upper[rows]),
            solver="simplex",
            presolve="off",
        )

    def plane(self, point: Array) -> Plane:
        self.model.changeColsBounds(len(point), self.fixed, point, point)
        status = run(self.model)
        if status == "numerical_error":
            self.model.clearSolver()
            status = run(self.model)
        if status == "infeasible":
            return self._separating_plane(point)
        if status != "optimal":
            raise Failure(status)
        slope = np.array(self.model.getSolution().col_dual[: len(point)])
        return Plane(True, self.model.getObjectiveValue(), slope)

    def _separating_plane(self, point: Array) -> Plane:
        form, size = self.form, len(point)
        _, found, ray = self.model.getDualRay()
        if not found:
            raise Failure("numerical_error")
        combined = ray @ form.matrix[self.rows]
        least = _least(ray, form.row_lower[self.rows], form.row_upper[self.rows])
        least += _least(-combined[size:], form.lower[size:], form.upper[size:])
        return Plane(False, least - combined[:size] @ point, -combined[:size])


def _least(weights: Array, lower: Array, upper: Array) -> float:
    """The minimum of ``weights @ z`` over a box; weights of rounding size count as zero."""
    used = np.abs(weights) > 1e-9
    return float(weights[used] @ np.where(weights > 0, lower, upper)[used])


class Master:
    """The first stage, and one variable above the cuts of each cluster of bundles."""

    def __init__(self, first: ExtensiveForm, clusters: int, weight: float) -> None:
        self.first, self.size, self.clusters = first, len(first.cost), clusters
        self.model = form_model(first, solver="simplex", presolve="off")
        # Until there are cuts these variables stay at zero.
        self.model.addVars(clusters, np.zeros(clusters), np.zeros(clusters))
        self.estimates = np.arange(self.size, self.size + clusters, dtype=np.int32)
        self.model.changeColsCost(clusters, self.estimates, np.full(clusters, weight))
        self.idle = np.zeros(0)

    def add_cuts(self, point: Array, values: Array, slopes: Array, which: Array) -> None:
        free = np.full(self.clusters, np.inf)
        self.model.changeColsBounds(self.clusters, self.estimates, -free, free)
        rows = np.hstack([-slopes, np.eye(self.clusters)])[which]
        self._add_rows(rows, (values - slopes @ point)[which], idle=0)

    def exclude(self, point: Array, planes: list[Plane]) -> None:
        slopes = np.array([plane.slope for plane in planes])
        values = np.array([plane.value for plane in planes])
        self._add_rows(-slopes, values - slopes @ point, idle=-np.inf)

    def _add_rows(self, dense: Array, lower: Array, idle: float) -> None:
        rows, upper = sp.csr_array(dense), np.full(len(lower), np.inf)
        self.model.addRows(len(lower), lower, upper, rows.nnz, rows.indptr, rows.indices, rows.data)
        self.idle = np.r_[self.idle, np.full(len(lower), idle)]

    def drop_idle_cuts(self) -> None:
        old = self.idle > IDLE_LIMIT
        rows = len(self.first.row_lower) + np.flatnonzero(old)
        self.model.deleteRows(len(rows), rows.astype(np.int32))
        self.idle = self.idle[~old]

    def solve(self, centre: Array, radius: float) -> tuple[Array, Array, float]:
        """The best point within `radius` of `centre`, its clusters' estimates, and its value."""
        lower = np.clip(centre - radius, self.first.lower, self.first.upper)
        upper = np.clip(centre + radius, self.first.lower, self.first.upper)
        self.model.changeColsBounds(self.size, np.arange(self.size, dtype=np.int32), lower, upper)
        if run(self.model) != "optimal":
            self.model.clearSolver()
            if (status := run(self.model)) != "optimal":
                raise Failure(status)
        solution = self.model.getSolution()
        binding = np.array(solution.row_dual[len(self.first.row_lower) :]) != 0
        self.idle = np.where(binding, np.minimum(self.idle, 0), self.idle + 1)
        point, estimates = np.split(np.array(solution.col_value), [self.size])
        return point, estimates, self.model.getObjectiveValue()


class TrustRegion:
    """The box about the best point so far, and Linderoth and Wright's rule for its size."""

    def __init__(self, centre: Array) -> None:
        self.centre, self.value, self.failures = centre, np.inf, 0
        self.radius = FIRST_RADIUS * max(np.abs(centre).max(initial=0), 1)

    def update(self, point: Array, value: float, predicted: float) -> bool:
        """Take note of a trial point, and tell whether it is the new centre."""
        ratio = (self.value - value) / (self.value - predicted) if self.value < np.inf else 0.25
        if ratio >= 1e-4:
            if ratio >= 0.5 and np.abs(point - self.centre).max() >= 0.999 * self.radius:
                self.radius *= 2
            self.centre, self.value, self.failures = point, value, 0
            return True
        self.failures += ratio < 0
        if ratio < -3 or (self.failures >= 3 and ratio < -1):
            self.radius /= min(-ratio, 4)
            self.failures = 0
        return False


class LShaped:
    def __init__(self, problem: vb.Problem, cuts: int) -> None:
        self.first = extensive_form(vb.Problem(problem.first, sense=problem.sense))
        self.bundles = [Bundle(form, self.first) for form in _bundled(problem, cuts)]
        clusters = min(cuts, len(self.bundles))
        self.starts = np.arange(clusters) * len(self.bundles) // clusters
        # Bundles weigh an average scenario by one, and clusters report a cost for each scenario.
        self.scale = clusters / problem.scenarios
        self.master = Master(self.first, clusters, 1 / clusters)
        sample = self.bundles[0].form.problem
        share = sample.probabilities / max(sample.probabilities.sum(), 1e-300)
        self.sample = form_model(extensive_form(sample._with_groups(sample._groups, share)))
        self.iterations = 0

    def solve(self, tol: float, pool: ThreadPoolExecutor) -> TrustRegion:
        region = TrustRegion(self._start())
        point, estimates, predicted = region.centre, np.zeros(0), -np.inf
        self._share_first_basis(point)
        while self.iterations < MAX_ITERATIONS:
            self.iterations += 1
            planes = list(pool.map(Bundle.plane, self.bundles, [point] * len(self.bundles)))
            if separating := [plane for plane in planes if not plane.feasible]:
                self.master.exclude(point, separating)
            else:
                values = self._clustered([plane.value for plane in planes])
                slopes = self._clustered([plane.slope for plane in planes])
                new = values > (estimates if region.value < np.inf else -np.inf)
                if region.update(point, self.first.cost @ point + values.mean(), predicted):
                    self.master.drop_idle_cuts()
                self.master.add_cuts(point, values, slopes, new)
            point, estimates, predicted = self._trial(region)
            # Ten times `tol`, as HiGHS's simplex works to 1e-7.
            if region.value - predicted <= 10 * tol * max(1, abs(predicted)):
                return region
        raise Failure("iteration_limit")

    def _clustered(self, parts: list) -> Array:
        return self.scale * np.add.reduceat(np.array(parts), self.starts)

    def _start(self) -> Array:
        """The best decision for the first bundle alone, or failing that any decision."""
        if run(self.sample) == "optimal":
            return np.array(self.sample.getSolution().col_value[: self.master.size])
        return self._trial(TrustRegion(np.zeros(self.master.size)))[0]

    def _share_first_basis(self, point: Array) -> None:
        """Scenarios are alike, so one bundle's optimal basis is a warm start for the others."""
        leader, *others = self.bundles
        leader.plane(point)
        basis = leader.model.getBasis()
        for bundle in others:
            if bundle.form.matrix.shape == leader.form.matrix.shape:
                bundle.model.setBasis(basis)

    def _trial(self, region: TrustRegion) -> tuple[Array, Array, float]:
        while True:
            try:
                return self.master.solve(region.centre, region.radius)
            except Failure:
                # A centre that is not yet feasible may be far from every point that is.
                if region.value < np.inf or region.radius > 1e12:
                    raise
                region.radius *= 10


def _bundled(problem: vb.Problem, cuts: int) -> list[ExtensiveForm]:
    forms = []
    for stage, indices in problem._groups:
        rows = sum(constraint._matrix.shape[0] for constraint in stage.constraints)
        size = max(min(problem.scenarios // cuts, BUNDLE_ROWS // max(rows, 1)), 1)
        for start in range(0, len(indices), size):
            part = slice(start, start + size)
            weights = problem.scenarios * problem.probabilities[indices[part]]
            group = Group(stage._take(part), np.arange(len(weights)))
            forms.append(extensive_form(problem._with_groups([group], weights)))
    return forms


def lshaped_solve(
    problem: vb.Problem, tol: float = 1e-8, clock: Clock = time.perf_counter, cuts: int = CUTS
) -> Answer:
    """Solve a two-stage linear program. The seconds leave out building the LPs."""
    method = LShaped(problem, cuts)
    start = clock()
    status, objective, decision = "optimal", np.nan, np.full(problem.first.size, np.nan)
    try:
        with ThreadPoolExecutor(CORES) as pool:
            best = method.solve(tol, pool)
        objective, decision = float(sign_of(problem) * best.value + problem.offset), best.centre
    except Failure as failure:
        (status,) = failure.args
    return Answer(status, objective, decision, time.perf_counter() - start, method.iterations)

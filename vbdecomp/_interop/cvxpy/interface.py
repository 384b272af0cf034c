"""The conic solver that CVXPY calls."""

import time
from functools import partial
from typing import Any, NamedTuple

import cvxpy as cp
import cvxpy.settings as keys
import numpy as np
import scipy.sparse as sp
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from ..._base.arrays import Array, Indices
from ..._base.deadline import working_time
from ..._base.errors import InputError
from ..._model.problem import Problem
from ..._model.result import Result, Status
from ..._model.symmetric import multiplicity, packed_size, unpack
from ..._solver.solve import solve_in
from ..._solver.workspace import Workspace
from .columns import Columns, checked_variables
from .origins import find_origins
from .program import flat_duals, one_stage
from .structure import ModelSearch

STATUSES = {
    Status.optimal: keys.OPTIMAL,
    Status.inaccurate: keys.OPTIMAL_INACCURATE,
    Status.infeasible: keys.INFEASIBLE,
    Status.unbounded: keys.UNBOUNDED,
    Status.iteration_limit: keys.USER_LIMIT,
    Status.time_limit: keys.USER_LIMIT,
    Status.interrupted: keys.USER_LIMIT,
}
OPTIONS = (
    "barrier",
    "callback",
    "max_iterations",
    "presolve",
    "step",
    "threads",
    "time_limit",
    "tol",
)
# CVXPY reads this option itself, and passes it on all the same.
CVXPY_OPTION = "use_quad_obj"
# Our own key in the data that CVXPY passes from `apply` to `solve_via_data`.
ORIGINS = "vbdecomp_origins"
# The duals of second-order, exponential and power cones are only as good as the root of the gap. So
# one more digit is tried where the model has so few coefficients that a second attempt is cheap.
SECOND_ORDER_TOLERANCE, SMALL_MODEL = 1e-9, 10_000
CITATION = """@article{ariyawansa2011volumetric,
  author = {Ariyawansa, K. A. and Zhu, Yuntao},
  title = {A class of polynomial volumetric barrier decomposition algorithms for stochastic
           semidefinite programming},
  journal = {Mathematics of Computation}, volume = {80}, pages = {1639--1661}, year = {2011}
}"""
# From version 1.9, CVXPY packs semidefinite cones and unpacks their duals for the solver.
CVXPY_PACKS = hasattr(ConicSolver, "PSD_TRIANGLE_KIND")
CONES = cp.SOC, cp.ExpCone, cp.PowCone3D


class Answer(NamedTuple):
    result: Result
    statistics: dict[str, Any]


class Decomposition(ConicSolver):
    """What `cvxpy_solver` returns."""

    if CVXPY_PACKS:
        from cvxpy.constraints import SvecPSD
        from cvxpy.utilities.psd_utils import TriangleKind

        SUPPORTED_CONSTRAINTS = [*ConicSolver.SUPPORTED_CONSTRAINTS, *CONES, SvecPSD]
        # CVXPY's upper triangle by columns is the lower triangle by rows.
        PSD_TRIANGLE_KIND, PSD_SQRT2_SCALING = TriangleKind.UPPER, False
    else:
        SUPPORTED_CONSTRAINTS = [*ConicSolver.SUPPORTED_CONSTRAINTS, *CONES, cp.PSD]

    EXP_CONE_ORDER = (0, 1, 2)

    def __init__(self, first_stage: Any) -> None:
        super().__init__()
        self._first_stage = None if first_stage is None else checked_variables(first_stage)
        # Ids only grow, so the variables that CVXPY adds will have larger ones than this.
        self._newest_id = cp.Variable().id

    def _key(self) -> frozenset[int] | None:
        named = self._first_stage
        return None if named is None else frozenset(variable.id for variable in named)

    def __eq__(self, other: object) -> bool:
        """CVXPY keeps a compiled model for as long as it is given an equal solver."""
        return isinstance(other, Decomposition) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def name(self) -> str:
        return "VBDECOMP"

    def import_solver(self) -> None:
        """It is imported already."""

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: Any) -> str:
        return CITATION

    @staticmethod
    def psd_format_mat(constraint: Any) -> sp.csc_matrix:
        """Before CVXPY 1.9: the map from a matrix to the packed form of its symmetric part."""
        order = constraint.expr.shape[0]
        packed = unpack(np.arange(packed_size(order), dtype=float)).ravel().astype(np.intp)
        return sp.csc_matrix((1 / multiplicity(order)[packed], (packed, np.arange(order * order))))

    def apply(self, problem: Any) -> tuple[dict[str, Any], Any]:
        data, inverse_data = super().apply(problem)
        data[ORIGINS] = find_origins()
        return data, inverse_data

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any] | None,
        solver_cache: Any = None,
    ) -> Answer:
        started = time.perf_counter()
        options = _checked_options(solver_opts or {})
        problem, compiled = one_stage(data), data[keys.PARAM_PROB]
        columns = Columns(compiled, data.get(ORIGINS, {}), self._newest_id)
        named = None if self._first_stage is None else partial(columns.of, self._first_stage)
        search = ModelSearch(columns, named, partial(_row_ids, compiled.constraints))
        converting = time.perf_counter() - started
        dims = data[self.DIMS]
        tries_harder = bool(dims.soc or dims.exp or dims.p3d) and data[keys.A].nnz <= SMALL_MODEL
        options |= {"verbose": verbose, "decompose": search, "warm": warm_start}
        result = _solved(self._workspace(compiled, solver_cache), problem, tries_harder, options)
        if result.status not in STATUSES:
            raise cp.SolverError(f"Solver '{self.name()}' failed. {result.message}")
        setup = converting + search.seconds
        extra = {
            "message": result.message,
            "structure": str(result.structure),
            "scenarios": result.structure.scenarios,
            "residuals": result.residuals,
        }
        statistics = {
            keys.SETUP_TIME: setup,
            keys.SOLVE_TIME: time.perf_counter() - started - setup,
            keys.NUM_ITERS: result.iterations,
            keys.EXTRA_STATS: extra,
        }
        return Answer(result, statistics)

    def _workspace(self, compiled: Any, cache: Any) -> Workspace:
        """A model without parameters is seldom solved twice, so it keeps little until it is."""
        cache = {} if cache is None else cache
        solver, workspace = cache.get(self.name(), (None, None))
        if solver == self:
            workspace.keep_system()
        else:
            workspace = Workspace(keeps_system=bool(compiled.parameters))
            cache[self.name()] = self, workspace
        return workspace

    def invert(self, solution: Answer, inverse_data: Any) -> Solution:
        result = solution.result
        status, duals = STATUSES[result.status], {}
        if (found := (result.certificate or result).first_duals) is not None:
            constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
            duals = _by_constraint(flat_duals(found), constraints)
        if status in keys.SOLUTION_PRESENT:
            objective = result.objective + inverse_data[keys.OFFSET]
            values = {inverse_data[self.VAR_ID]: result.first_stage}
            return Solution(status, objective, values, duals, solution.statistics)
        failure = failure_solution(status, solution.statistics)
        failure.dual_vars = duals
        return failure


def _solved(
    workspace: Workspace, problem: Problem, tries_harder: bool, options: dict[str, Any]
) -> Result:
    if not tries_harder or "tol" in options:
        return solve_in(workspace, problem, **options)
    started = working_time()
    result = solve_in(workspace, problem, tol=SECOND_ORDER_TOLERANCE, **options)
    if result.status != Status.inaccurate:
        return result
    if options.get("time_limit") is not None:
        left = options["time_limit"] - (working_time() - started)
        options = {**options, "time_limit": max(left, 0)}
    usual = solve_in(workspace, problem, **options | {"warm": False})
    return usual if usual.status == Status.optimal else result


def _checked_options(given: dict[str, Any]) -> dict[str, Any]:
    options = {name: value for name, value in given.items() if name != CVXPY_OPTION}
    for name in options:
        if name not in OPTIONS:
            raise InputError(f"{name}: not an option of vbdecomp, which has {', '.join(OPTIONS)}")
    return options


def _height(constraint: Any) -> int:
    is_matrix = isinstance(constraint, cp.PSD)
    return packed_size(constraint.shape[0]) if is_matrix else constraint.size


def _row_ids(constraints: list[Any], rows: Indices) -> Indices:
    """The CVXPY constraint of each row."""
    ids = np.array([constraint.id for constraint in constraints], np.intp)
    ends = np.cumsum([_height(constraint) for constraint in constraints])
    return ids[np.searchsorted(ends, rows, "right")]


def _by_constraint(duals: Array, constraints: list[Any]) -> dict[int, Array | float]:
    values: dict[int, Array | float] = {}
    end = 0
    for constraint in constraints:
        start, end = end, end + _height(constraint)
        if isinstance(constraint, cp.PSD):
            values[constraint.id] = unpack(duals[start:end]).ravel()
        elif end - start == 1 and isinstance(constraint, cp.Zero | cp.NonNeg):
            values[constraint.id] = float(duals[start])
        else:
            values[constraint.id] = duals[start:end]
    return values

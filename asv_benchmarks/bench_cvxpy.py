"""A CVXPY model against the same problem given natively, and against Clarabel.

CVXPY's own compilation is left out: it is the same for every solver.
"""

import time
import warnings
from importlib.util import find_spec

import numpy as np
import scipy.sparse as sp

import vbdecomp as vb
from tests.support import problems
from vbdecomp._model.symmetric import unpack

SCENARIOS = 2000


def _full(matrix) -> np.ndarray:
    """An LMI's coefficients as (..., n * n, variables)."""
    packed = matrix.toarray()
    return packed[..., unpack(np.arange(packed.shape[-2])).ravel(), :]


def cvxpy_model(problem: vb.Problem):
    """A `problems.dense_ssdp` as a CVXPY model with one batched LMI, and its first stage."""
    import cvxpy as cp

    first, second = problem.first, problem.second
    (now,), (later,) = first.constraints, second.constraints
    u, v = cp.Variable(first.size, name="u"), cp.Variable(second.cost.size, name="v")

    def lmi(flat, constant):
        return cp.reshape(flat, constant.shape, order="C") + constant >> 0

    own = sp.block_diag(_full(later._matrix), "csc")
    technology = sp.csc_array(_full(later._technology).reshape(-1, first.size))
    constraints = [
        lmi(_full(now._matrix) @ u, unpack(now._constant)),
        lmi(technology @ u + own @ v, unpack(later._constant)),
    ]
    cost = first.cost @ u + (problem.probabilities[:, None] * second.cost).ravel() @ v
    return cp.Problem(cp.Minimize(cost), constraints), u


def compiled(model, solver):
    """A function that does all that is left after compilation, and returns the optimum."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The problem has an expression with dimension")
        data, chain, inverse = model.get_problem_data(solver, solver_opts={})

    def finish() -> float:
        model.unpack_results(chain.solve_via_data(model, data), chain, inverse)
        return model.value

    return finish


def _seconds(function) -> float:
    started = time.perf_counter()
    function()
    return time.perf_counter() - started


class FromCvxpy:
    number, repeat, rounds, warmup_time = 1, (2, 5, 10.0), 1, 0

    def setup(self):
        if find_spec("cvxpy") is None:
            raise NotImplementedError("asv skips this: CVXPY is not installed")
        self.problem = problems.dense_ssdp(SCENARIOS)
        self.model, first_stage = cvxpy_model(self.problem)
        self.named = compiled(self.model, vb.cvxpy_solver([first_stage]))
        self.optimum = vb.solve(self.problem).objective
        self._require_optimum(self.named())

    def _require_optimum(self, value):
        if self.model.status != "optimal" or abs(value / self.optimum - 1) > 1e-6:
            raise RuntimeError(f"{self.model.status}: {value}, and natively {self.optimum}")

    def time_solve(self):
        self.named()

    def peakmem_solve(self):
        self.named()

    def track_seconds_finding_structure(self):
        return self.model.solver_stats.setup_time

    def track_seconds_proposing_structure(self):
        self._require_optimum(compiled(self.model, vb.cvxpy_solver())())
        return self.model.solver_stats.setup_time

    def track_time_over_native(self):
        """The goal is at most 2."""
        pairs = [(_seconds(self.named), _seconds(lambda: vb.solve(self.problem))) for _ in range(5)]
        ours, native = np.min(pairs, axis=0)
        return ours / native

    def track_time_over_clarabel(self):
        """The goal is at most 0.2."""
        peer = _seconds(compiled(self.model, "CLARABEL"))
        self._require_optimum(self.model.value)
        return min(_seconds(self.named) for _ in range(3)) / peer

    track_seconds_finding_structure.unit = track_seconds_proposing_structure.unit = "seconds"
    track_time_over_native.unit = track_time_over_clarabel.unit = "ratio"

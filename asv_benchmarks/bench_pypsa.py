"""PyPSA networks, and a stochastic one against HiPO, the interior-point solver of HiGHS.

Both are timed from linopy's matrices to the solution, so ours includes the search for scenarios.
Building the model is left out: it is the same for every solver.
"""

import time
from importlib.util import find_spec

import vbdecomp as vb
from vbdecomp._interop.program import solve_model

from .compare import highs
from .networks import NETWORKS, network_problem, program_of

HOURS, SCENARIOS = 168, 48


class _NewModel:
    """Stands for a model that was never solved, so that no earlier set-up is used again."""


def _program(risk_averse: bool):
    from examples.power_grid import grid

    return program_of(grid(HOURS, SCENARIOS, risk_averse))


class Networks:
    """The networks of `networks.py`. `compare networks` sets them against the peers."""

    params, param_names = list(NETWORKS), ["network"]
    number, repeat, rounds, warmup_time, timeout = 1, (1, 5, 10.0), 1, 0, 600

    def setup(self, name):
        if find_spec("pypsa") is None:
            raise NotImplementedError("asv skips this: PyPSA is not installed")
        self.problem = network_problem(name)
        self.result = vb.solve(self.problem)
        if self.result.status != "optimal":
            raise RuntimeError(self.result.message)

    def time_solve(self, name):
        vb.solve(self.problem)

    def track_iterations(self, name):
        return self.result.iterations

    track_iterations.unit = "iterations"


class PowerGrid:
    """The network of examples/power_grid.py: 226,000 columns and 525,000 rows."""

    params, param_names = [False, True], ["risk_averse"]
    number, repeat, rounds, warmup_time, timeout = 1, (2, 5, 10.0), 1, 0, 1800

    def setup(self, risk_averse):
        if find_spec("pypsa") is None:
            raise NotImplementedError("asv skips this: PyPSA is not installed")
        self.program = _program(risk_averse)
        self.result = self._solve()
        if self.result.status != "optimal":
            raise RuntimeError(self.result.message)

    def _solve(self) -> vb.Result:
        return solve_model(_NewModel(), self.program, {})

    def time_solve(self, risk_averse):
        self._solve()

    def track_iterations(self, risk_averse):
        return self.result.iterations

    def track_speedup_over_hipo(self, risk_averse):
        """The goal is at least 25, and 10 with the risk preference."""
        if find_spec("highspy_extras") is None:
            return float("nan")
        program = self.program
        arrays = program.cost, program.columns[:2], program.matrix, program.rows[:2]
        peer = highs.highs_model(*arrays, solver="hipo", run_crossover="off")
        theirs = _seconds(peer.run)
        value = peer.getInfo().objective_function_value
        if abs(value / self.result.objective - 1) > 1e-6:
            raise RuntimeError(f"HiPO ends at {value}, and vbdecomp at {self.result.objective}")
        return theirs / min(_seconds(self._solve) for _ in range(3))

    track_iterations.unit, track_speedup_over_hipo.unit = "iterations", "ratio"


def _seconds(function) -> float:
    started = time.perf_counter()
    function()
    return time.perf_counter() - started

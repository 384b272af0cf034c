"""Solving again: warm steps beside cold ones, and the time that a kept set-up saves."""

import gc
import sys
import time
import tracemalloc
from functools import partial

import clarabel
import numpy as np
import scipy.sparse as sp

import vbdecomp as vb
from examples import mpc
from examples.farmer import farmer
from tests.paths import SHARED
from tests.support import applications, problems
from tests.support.changes import changed
from vbdecomp._analysis.frontier import frontier
from vbdecomp._analysis.solving import Series
from vbdecomp._reductions.finder import Search

from .applications import compile_model

SEEDS = range(3)


def sample(name: str, scenarios: int, seed: int = 0) -> vb.Problem:
    if not (SHARED / "smps" / name).exists():
        raise NotImplementedError("the public problems are absent")
    return vb.smps_sampler(SHARED / "smps" / name)(scenarios, np.random.default_rng(seed))


def control(scenarios: int, seed: int = 0) -> vb.Problem:
    """The CVXPY application, in the two stages that the search finds."""
    model = applications.mpc(6, scenarios, seed=seed)[0]
    return Search().split(compile_model(model).problem()).problem


FAMILIES = {
    "lands3": (partial(sample, "lands3"), 1000),
    "20term": (partial(sample, "20term"), 100),
    "ssn": (partial(sample, "ssn"), 100),
    "storm": (partial(sample, "storm"), 100),
    "truss": (problems.truss, 200),
    "mpc": (control, 100),
}


def family(name: str) -> vb.Problem:
    build, scenarios = FAMILIES[name]
    return build(scenarios)


def _ratio_of_times(top, bottom, rounds: int = 3) -> float:
    """Of the least processor times, taken in alternation. The first round may compile."""

    def seconds(work):
        started = time.process_time()
        work()
        return time.process_time() - started

    least = np.min([[seconds(top), seconds(bottom)] for _ in range(rounds)], axis=0)
    return float(least[0] / least[1])


def step_ratio(problem: vb.Problem, start: vb.Result) -> float:
    warm, cold = vb.solve(problem, start=start), vb.solve(problem)
    if warm.status != cold.status or not np.isclose(warm.objective, cold.objective, 1e-7, 1e-7):
        raise RuntimeError(f"{warm} against {cold}")
    return warm.iterations / cold.iterations


class WarmSteps:
    """Every cost, or every right-hand side, goes up or down by a share of itself."""

    params, param_names = (list(FAMILIES), ["costs", "sides"]), ("problem", "change")
    unit, timeout = "cold solves' steps", 600

    def setup(self, name, kind):
        self.problem = family(name)
        self.start = vb.solve(self.problem)

    def _ratios(self, kind, share):
        return [step_ratio(changed(self.problem, kind, share, seed), self.start) for seed in SEEDS]

    def track_mean_after_1_percent(self, name, kind):
        return float(np.mean(self._ratios(kind, 0.01)))

    def track_most_after_30_percent(self, name, kind):
        return max(self._ratios(kind, 0.3))


class OtherScenarios:
    """The start is the optimum of another sample."""

    params, param_names = ([n for n in FAMILIES if n != "mpc"], [0.1, 1]), ("problem", "size")
    unit, timeout = "cold solves' steps", 600

    def setup(self, name, size):
        build, scenarios = FAMILIES[name]
        self.problem, self.other = build(scenarios), build(round(size * scenarios), seed=1)

    def track_steps(self, name, size):
        return step_ratio(self.problem, vb.solve(self.other))


class Frontier:
    """Ten weights of the CVaR at 0.95, as `plot_frontier` solves them."""

    params, param_names, timeout = list(FAMILIES), ["problem"], 900

    def setup(self, name):
        self.problem = family(name)

    def track_time(self, name):
        weights = np.linspace(0, 0.9, 10).tolist()
        return _ratio_of_times(
            lambda: frontier(self.problem, 0.95, weights, Series({"threads": 1})),
            lambda: [vb.solve(vb.with_cvar(self.problem, 0.95, w), threads=1) for w in weights],
            rounds=2,
        )

    track_time.unit = "times ten cold solves"


class Farmer:
    timeout = 600

    def setup(self):
        self.versions = [changed(farmer(), "costs", 0.01, seed) for seed in range(20)]
        self.solver = vb.Solver(farmer())

    def _update_and_solve(self, warm=False):
        for problem in self.versions:
            self.solver.update(problem)
            self.solver.solve(warm=warm)

    def track_update_and_cold_solve(self):
        return _ratio_of_times(
            self._update_and_solve, lambda: list(map(vb.solve, self.versions)), 5
        )

    track_update_and_cold_solve.unit = "times vb.solve"

    def track_growth_in_a_thousand_updates(self):
        def bytes_after(rounds):
            for _ in range(rounds):
                self._update_and_solve(warm=True)
            sys._clear_type_cache()  # It holds on to names that compiled code looks up.
            gc.collect()
            return tracemalloc.get_traced_memory()[0]

        bytes_after(1)
        tracemalloc.start()
        try:
            before = bytes_after(2)
            return bytes_after(50) - before
        finally:
            tracemalloc.stop()

    track_growth_in_a_thousand_updates.unit = "bytes"


def clarabel_controller(winds):
    """As `mpc.controller`: one Clarabel solver on the extensive form, whose sides are updated."""
    count, size = len(winds), len(mpc.PRICES)
    motion = sp.hstack(
        [
            np.tile(mpc.FORCES[:, :1], (count, 1)),
            sp.kron(sp.eye(count), sp.csr_array(mpc.MOTION), "csr"),
        ]
    )
    limits = np.r_[mpc.STRONGEST, np.tile(mpc.LIMITS, count)]
    bounded = sp.eye(1 + count * size, format="csr")[np.isfinite(limits)]
    room = np.tile(limits[np.isfinite(limits)], 2)
    prices = np.r_[mpc.FORCE_PRICE, np.tile(mpc.PRICES / count, count)]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.presolve_enable, settings.max_threads = False, False, 1
    solver = clarabel.DefaultSolver(
        sp.diags(2 * prices, format="csc"),
        np.zeros(len(prices)),
        sp.csc_matrix(sp.vstack([motion, bounded, -bounded])),
        np.r_[mpc.pushes(winds, mpc.START).ravel(), room],
        [clarabel.ZeroConeT(motion.shape[0]), clarabel.NonnegativeConeT(len(room))],
        settings,
    )

    def force(winds, state):
        solver.update(b=np.r_[mpc.pushes(winds, state).ravel(), room])
        return solver.solve().x[0]

    return force


class ClosedLoop:
    """The 100 steps of examples/mpc.py, with 100 scenarios. Ours builds a `Problem` in each."""

    timeout = 900

    def setup(self):
        self.peers = partial(mpc.closed_loop, controller=clarabel_controller)
        np.testing.assert_allclose(mpc.closed_loop(steps=10), self.peers(steps=10), atol=1e-5)

    def time_loop(self):
        mpc.closed_loop()

    def track_speed_beside_clarabel(self):
        return _ratio_of_times(self.peers, mpc.closed_loop, rounds=2)

    track_speed_beside_clarabel.unit = "times as fast"

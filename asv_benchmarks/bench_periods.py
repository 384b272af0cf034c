"""Chains and trees that the finder cuts.

`compare chains`, `compare trees` and `compare periods` set them against the peers.
"""

import tracemalloc
from functools import partial
from importlib.util import find_spec

import vbdecomp as vb
from tests.support import tree_models

from .applications import compile_model
from .bench_applications import _Model
from .networks import network_problem
from .periods import CHAINS, PERIODS, TREES, compiled, periods_problem


class Chains(_Model):
    params, param_names = (list(CHAINS),), ("model",)

    def compile(self, name):
        return compiled(CHAINS[name])


class Trees(_Model):
    params, param_names = (list(TREES),), ("model",)

    def compile(self, name):
        return compiled(TREES[name])


class Periods:
    params, param_names = list(PERIODS), ["model"]
    number, repeat, rounds, warmup_time, timeout = 1, (1, 5, 10.0), 1, 0, 600

    def setup(self, name):
        self.problem = periods_problem(name)
        self.result = vb.solve(self.problem)
        if self.result.status != "optimal":
            raise RuntimeError(self.result.message)

    def time_solve(self, name):
        vb.solve(self.problem)

    def track_time_over_whole(self, name):
        whole = vb.solve(self.problem, decompose=False)
        return vb.solve(self.problem).timings.total / whole.timings.total

    track_time_over_whole.unit = "ratio"


def _hydrothermal(scale: int) -> vb.Problem:
    return compile_model(tree_models.hydrothermal_tree((scale, *[3] * 6), 6, 4)).problem()


class Growth:
    """The 5-bus network at 8,760 hours and ten times that, and a tree of 2,187 nodes and ten times
    that. Linear growth gives a ratio of ten."""

    params, param_names, timeout = ["hours", "nodes"], ["more"], 1800

    def setup(self, more):
        if more == "hours" and find_spec("pypsa") is None:
            raise NotImplementedError("asv skips this: PyPSA is not installed")
        build = partial(network_problem, "expansion_year")
        self.problems = list(
            map(build, (1, 10)) if more == "hours" else map(_hydrothermal, (2, 20))
        )

    def _ratio(self, measure) -> float:
        vb.solve(self.problems[0])
        small, large = map(measure, self.problems)
        return large / small

    def track_time(self, more):
        return self._ratio(lambda problem: min(vb.solve(problem).timings.total for _ in range(2)))

    def track_memory(self, more):
        def peak(problem):
            tracemalloc.start()
            vb.solve(problem)
            most = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            return most

        return self._ratio(peak)

    track_time.unit = track_memory.unit = "ratio"

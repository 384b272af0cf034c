"""What presolve costs where it removes nothing."""

import time

import vbdecomp as vb
from tests.paths import FARMER
from tests.support import problems

PROBLEMS = {
    "farmer": lambda: vb.read_smps(FARMER),
    "capacity_expansion": lambda: problems.capacity_expansion(20_000),
    "dense_ssdp": lambda: problems.dense_ssdp(1000),
}


class NothingToRemove:
    """The goal is at most 1.05."""

    params, param_names, timeout = list(PROBLEMS), ["problem"], 600

    def track_time_over_that_without_presolve(self, name):
        problem, best, end = PROBLEMS[name](), {True: float("inf"), False: float("inf")}, None
        while end is None or time.perf_counter() < end:
            for presolve in best:
                best[presolve] = min(
                    best[presolve], vb.solve(problem, presolve=presolve).timings.total
                )
            end = end or time.perf_counter() + 5
        return best[True] / best[False]

    track_time_over_that_without_presolve.unit = "ratio"

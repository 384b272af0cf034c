"""Chains and trees that the finder cuts. `compare periods` sets them against the peers."""

import vbdecomp as vb

from .periods import PERIODS, periods_problem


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

"""Shuffled extensive forms, against the same problems as arrays."""

import time

import vbdecomp as vb
from tests.paths import SHARED
from tests.support import problems
from tests.support.one_stage import as_one_stage
from vbdecomp._reductions.finder import Search

SCENARIOS = {"lands3": 5000, "20term": 500, "ssn": 500, "storm": 500, "dense_ssdp": 2000}


def two_stage(name: str, scenarios: int) -> vb.Problem:
    if name == "dense_ssdp":
        return problems.dense_ssdp(scenarios)
    if not (SHARED / "smps" / name).exists():
        raise NotImplementedError("asv skips this: the public data is absent")
    return vb.read_smps(SHARED / "smps" / name, scenarios=scenarios)


def shuffled(problem: vb.Problem) -> vb.Problem:
    """One `Linear`, and an `LMI` for each block, as the readers of files give them."""
    return as_one_stage(problem, seed=0).problem


def _seconds(function, argument) -> float:
    started = time.perf_counter()
    function(argument)
    return time.perf_counter() - started


class Shuffled:
    params, param_names = list(SCENARIOS), ["problem"]
    number, repeat, rounds, warmup_time, timeout = 1, (2, 5, 10.0), 1, 0, 300

    def setup(self, name):
        self.arrays = two_stage(name, SCENARIOS[name])
        self.whole = shuffled(self.arrays)
        found, optimum = vb.solve(self.whole), vb.solve(self.arrays).objective
        if (
            found.structure.scenarios != SCENARIOS[name]
            or abs(found.objective / optimum - 1) > 1e-6
        ):
            raise RuntimeError(f"{found.structure} {found}, and as arrays {optimum}")

    def time_solve(self, name):
        vb.solve(self.whole)

    def time_search(self, name):
        Search().split(self.whole)

    def track_time_over_arrays(self, name):
        """The goal is at most 2."""
        pairs = [[_seconds(vb.solve, p) for p in (self.whole, self.arrays)] for _ in range(3)]
        whole, arrays = map(min, zip(*pairs, strict=True))
        return whole / arrays

    def track_search_at_ten_times_the_size(self, name):
        """The goal is about 10."""
        larger = shuffled(two_stage(name, 10 * SCENARIOS[name]))
        large, small = (
            min(_seconds(Search().split, p) for _ in range(2)) for p in (larger, self.whole)
        )
        return large / small

    track_time_over_arrays.unit = track_search_at_ten_times_the_size.unit = "ratio"

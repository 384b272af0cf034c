"""Whole, warm solves: time, peak memory, iterations and accuracy."""

from functools import partial

import numba

import vbdecomp as vb
from tests.support import problems

BARRIERS = ("hybrid", "volumetric", "logarithmic")
# The first two use the diagonal cone, and the others the semidefinite one.
FAMILIES = {
    "capacity": (problems.capacity_expansion, 20_000),
    "network": (problems.network, 500),
    "dense_ssdp": (problems.dense_ssdp, 2000),
    "truss": (problems.truss, 1000),
    "newsvendor": (problems.newsvendor, 20_000),
}
CONES = {"diagonal": problems.capacity_expansion, "semidefinite": problems.dense_ssdp}


def family(name: str) -> vb.Problem:
    build, scenarios = FAMILIES[name]
    return build(scenarios)


class _Solve:
    """A subclass gives `params`, and `case`, which turns them into a problem and its options."""

    number, repeat, rounds, warmup_time = 1, (2, 5, 10.0), 1, 0

    def setup_cache(self):
        # In a process of its own, so that the compiler's memory is not counted as a solve's.
        for build in CONES.values():
            vb.solve(build(16))

    def setup(self, *params):
        self.problem, self.options = self.case(*params)
        # Loads the machine code, and keeps a failed solve from being recorded as a fast one.
        result = vb.solve(self.problem, **self.options)
        if result.status not in ("optimal", "inaccurate"):
            raise RuntimeError(f"{result.status}: {result.message}")
        # Only these are kept: the result's arrays would add to the peak memory.
        self.iterations, self.residuals = result.iterations, result.residuals

    def time_solve(self, *params):
        vb.solve(self.problem, **self.options)

    def peakmem_solve(self, *params):
        vb.solve(self.problem, **self.options)

    def track_iterations(self, *params):
        return self.iterations

    def track_accuracy(self, *params):
        return max(self.residuals.primal, self.residuals.dual, self.residuals.gap)

    track_iterations.unit = "iterations"
    track_accuracy.unit = "largest relative residual"


class Small(_Solve):
    """The fixed cost of a solve."""

    params, param_names = (list(CONES),), ("cone",)

    def case(self, cone):
        return CONES[cone](8), {}


class Barrier(_Solve):
    params, param_names = (list(FAMILIES), BARRIERS), ("problem", "barrier")

    def case(self, name, barrier):
        return family(name), {"barrier": barrier}


class RedundantRows(_Solve):
    params, param_names = (("copies", "ball", "minimax"), BARRIERS), ("rows", "barrier")

    def case(self, kind, barrier):
        return problems.redundant_rows(kind=kind), {"barrier": barrier}


class StepRule(_Solve):
    """Tiny problems and a loose tolerance, as the short rule takes thousands of steps a decade."""

    params, param_names = (list(CONES), ("adaptive", "long", "short")), ("cone", "step")

    def case(self, cone, step):
        size = {"plants": 2, "modes": 1}
        if cone == "semidefinite":
            size = {"m1": 2, "m2": 1, "n1": 2, "n2": 2}
        return CONES[cone](2, **size), {"step": step, "tol": 1e-4}


class Scenarios(_Solve):
    params, param_names = (list(CONES), (100, 1000, 10_000, 100_000)), ("cone", "K")

    def case(self, cone, scenarios):
        size = {"m1": 4, "m2": 4, "n1": 4, "n2": 4} if cone == "semidefinite" else {}
        return CONES[cone](scenarios, **size), {}

    def track_seconds_per_iteration(self, *params):
        result = vb.solve(self.problem)
        return result.timings.iterations / result.iterations

    track_seconds_per_iteration.unit = "seconds"


class BlockSize(_Solve):
    """The order of a scenario's LMI, or the side of its network's square grid."""

    params, param_names = (list(CONES), (2, 4, 8, 16, 32)), ("cone", "size")

    def case(self, cone, size):
        if cone == "diagonal":
            return problems.network(128, side=size), {}
        return problems.dense_ssdp(128, m2=size, n2=size), {}


class Threads(_Solve):
    params, param_names = (("network", "dense_ssdp"), (1, 2, 4, 8)), ("problem", "threads")

    def case(self, name, threads):
        if threads > numba.config.NUMBA_NUM_THREADS:
            raise NotImplementedError("asv skips this: the machine has fewer cores")
        return family(name), {"threads": threads}


class OffPath(_Solve):
    """Shapes that do not suit scenarios in vector lanes."""

    builders = (
        ("few_large_scenarios", problems.few_large_scenarios),
        ("large_lmi", problems.large_lmi),
        ("large_first_stage", problems.large_first_stage),
        ("large_dense_first_stage", partial(problems.large_first_stage, dense=True)),
        ("coupled_by_a_budget", partial(problems.coupled_first_stage, kind="budget")),
        ("coupled_by_a_chain", partial(problems.coupled_first_stage, kind="chain")),
        ("coupled_by_yields", partial(problems.coupled_first_stage, kind="yields")),
        ("one_stage_sdp", problems.max_cut),
    )
    params, param_names = ([name for name, _ in builders],), ("problem",)

    def case(self, name):
        return dict(self.builders)[name](), {}


class ClosedForm:
    """The true error of the objective, in ever less convenient units."""

    params, param_names = ((1, 100, 10_000),), ("demand",)

    def track_newsvendor_error(self, demand):
        exact, _ = problems.newsvendor_optimum(1000, demand)
        return abs(vb.solve(problems.newsvendor(1000, demand)).objective / exact - 1)

    track_newsvendor_error.unit = "relative error"

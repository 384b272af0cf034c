"""The analyses after a solve, on 10,000 scenarios, and how often SAA's intervals hold."""

import timeit
from functools import partial

import numpy as np

import vbdecomp as vb
from tests.support import problems

SCENARIOS = 10_000
FAMILIES = {
    "capacity": problems.capacity_expansion,
    "network": partial(problems.network, side=4, bought=15),
    "dense_ssdp": partial(problems.dense_ssdp, m1=4, m2=4, n1=4, n2=4),
    "newsvendor": problems.newsvendor,
}
ANALYSES = {
    "evaluate": vb.evaluate,
    "cvar": lambda problem, _: vb.solve(vb.with_cvar(problem, 0.95, 0.5)),
    "value_of_information": lambda problem, _: vb.value_of_information(problem),
}


class Analysis:
    params, param_names = (list(FAMILIES), list(ANALYSES)), ("problem", "analysis")
    number, repeat, rounds, warmup_time, timeout = 1, (2, 5, 10.0), 1, 0, 600

    def setup(self, name, analysis):
        self.problem = FAMILIES[name](SCENARIOS)
        self.run = partial(ANALYSES[analysis], self.problem, vb.solve(self.problem).first_stage)
        # Keeps a failure from being recorded as a fast answer.
        outcome = self.run()
        if outcome.status not in ("optimal", "inaccurate"):
            raise RuntimeError(f"{outcome.status}: {outcome.message}")

    def time_analysis(self, *params):
        self.run()

    def peakmem_analysis(self, *params):
        self.run()

    def track_plain_solves(self, *params):
        runs = self.run, partial(vb.solve, self.problem)
        seconds = np.min([[timeit.timeit(run, number=1) for run in runs] for _ in range(3)], axis=0)
        return seconds[0] / seconds[1]

    track_plain_solves.unit = "plain solves"


def uniform_demand(n: int, rng: np.random.Generator, stratified: bool = False) -> vb.Problem:
    """Order u at 1, then buy the shortage at 3. That costs u + 1.5 (1 - u)^2, at least 5/6."""
    demand = (rng.permutation(n) + rng.random(n)) / n if stratified else rng.random(n)
    row = vb.Linear([[1]], technology=[[1]], lower=demand[:, None])
    return vb.Problem(vb.Stage([1], lower=0), vb.Stage([3], [row], lower=0))


class Coverage:
    """The share of 200 seeds in which each 95% statement of `saa` is true."""

    samplings, statements = ("random", "latin_hypercube"), ("lower", "upper", "optimum", "gap")
    params, param_names = (samplings, statements), ("sampling", "statement")
    timeout = 1800

    def setup_cache(self):
        return {
            sampling: np.mean([self._truths(sampling, seed) for seed in range(200)], axis=0)
            for sampling in self.samplings
        }

    @staticmethod
    def _truths(sampling, seed):
        sampler = partial(uniform_demand, stratified=sampling != "random")
        found = vb.saa(sampler, scenarios=50, replications=10, evaluation=1000, seed=seed)
        order, optimum = found.first_stage[0], 5 / 6
        cost = order + 1.5 * (1 - order) ** 2
        below = found.lower.estimate - found.lower.half_width <= optimum
        return (
            below,
            abs(found.upper.estimate - cost) <= found.upper.half_width,
            below and optimum <= found.upper.estimate + found.upper.half_width,
            cost - optimum <= found.gap.estimate + found.gap.half_width,
        )

    def track_coverage(self, shares, sampling, statement):
        return float(shares[sampling][self.statements.index(statement)])

    track_coverage.unit = "share of seeds"

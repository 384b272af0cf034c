"""A portfolio of 100 assets under a CVaR limit, against the same with CVaR in the objective."""

import timeit
from functools import partial

import numpy as np

import vbdecomp as vb
from tests.support.applications import CVAR_LIMIT, returns
from tests.support.coupled import cvar_portfolio

from .applications import Application, portfolio

ASSETS, SCENARIOS = 100, 10_000


class CvarLimit:
    params, param_names = (("arrays", "cvxpy"),), ("given_as",)
    number, repeat, rounds, warmup_time, timeout = 1, (2, 5, 10.0), 1, 0, 300

    def setup(self, given_as):
        if given_as == "arrays":
            table = returns(ASSETS, SCENARIOS, np.random.default_rng(0))
            solves = [partial(vb.solve, cvar_portfolio(table, x)) for x in (CVAR_LIMIT, None)]
        else:
            models = (portfolio(ASSETS, risk) for risk in ("cvar_limit", "cvar"))
            solves = [Application(model, SCENARIOS).compile().solve for model in models]
        self.limited, self.priced = solves
        if (statuses := {solve().status for solve in solves}) != {"optimal"}:
            raise RuntimeError(statuses)

    def time_solve(self, given_as):
        self.limited()

    def track_time_over_cvar_in_the_objective(self, given_as):
        """The goal is at most 2."""
        pairs = [
            [timeit.timeit(f, number=1) for f in (self.limited, self.priced)] for _ in range(5)
        ]
        limited, priced = map(min, zip(*pairs, strict=True))
        return limited / priced

    track_time_over_cvar_in_the_objective.unit = "ratio"

"""CVXPY models of the kinds that people write: finding the scenarios and solving, warm."""

from tests.support import cone_models

from .applications import (
    CVAR_SCENARIOS,
    Application,
    applications,
    compile_model,
    cone_applications,
    portfolio,
    portfolios,
)


class _Model:
    """A subclass gives `params`, and `compile`, which turns them into a compiled model."""

    number, repeat, rounds, warmup_time, timeout = 1, (1, 5, 10.0), 1, 0, 600

    def setup(self, param):
        # asv calls this before every repeat, and CVXPY's compilation is slow.
        if getattr(self, "param", None) == param:
            return
        self.compiled = self.compile(param)
        # Loads the machine code, and keeps a failed solve from being recorded as a fast one.
        answer = self.compiled.solve()
        if answer.status != "optimal":
            raise RuntimeError(answer.status)
        self.param, self.iterations = param, answer.iterations

    def time_solve(self, param):
        self.compiled.solve()

    def track_iterations(self, param):
        return self.iterations

    track_iterations.unit = "iterations"


class Applications(_Model):
    params, param_names = (list(applications()),), ("model",)

    def compile(self, name):
        return applications()[name].compile()


class Portfolios(_Model):
    params, param_names = (list(portfolios()),), ("model",)

    def compile(self, name):
        return portfolios()[name].compile()


class Cvar(_Model):
    """The goal is at most 35 iterations at every K."""

    params, param_names = (CVAR_SCENARIOS,), ("K",)

    def compile(self, scenarios):
        return Application(portfolio(100, "cvar"), scenarios).compile()


class ExponentialAndPower(_Model):
    params, param_names = (list(cone_applications()),), ("model",)

    def compile(self, name):
        return cone_applications()[name].compile()


class ManyCones(_Model):
    """The goal is at most 60 iterations with 100,000 scenarios of 10 assets."""

    params, param_names = (["evar", "crra"],), ("model",)

    def compile(self, name):
        return compile_model(getattr(cone_models, name)(100_000, 10))

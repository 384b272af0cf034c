"""The sizes at which the applications are measured, and a model that is compiled only once."""

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import cvxpy as cp

import vbdecomp as vb
from tests.support import applications as models
from tests.support import cone_models, risk_measures
from tests.support.extensive import Answer, Clock
from vbdecomp._interop.cvxpy.program import one_stage

CVAR_SCENARIOS = (1000, 10_000, 50_000, 200_000)


def scaled(size: int, scale: float) -> int:
    return max(round(size * scale), 2)


class Compiled(NamedTuple):
    """What CVXPY hands to our solver, which is not told the first stage."""

    solver: Any
    data: dict[str, Any]
    offset: float

    def solve(self, clock: Clock = time.perf_counter, **options: Any) -> Answer:
        """The seconds are CVXPY's `setup_time`, which has the search, plus its `solve_time`."""
        start = clock()
        result = self.solver.solve_via_data(self.data, False, False, options).result
        seconds, objective = time.perf_counter() - start, result.objective + self.offset
        return Answer(str(result.status), objective, result.first_stage, seconds, result.iterations)

    def problem(self) -> vb.Problem:
        """The same program, in one stage."""
        return vb.Problem(one_stage(self.data).first, offset=self.offset)


def compile_model(model: cp.Problem) -> Compiled:
    """For a minimisation."""
    with warnings.catch_warnings():
        # CVXPY's advice on how to compile faster.
        warnings.filterwarnings("ignore", module="cvxpy")
        data, chain, inverse = model.get_problem_data(vb.cvxpy_solver(), solver_opts={})
    return Compiled(chain.solver, data, float(inverse[-1][cp.settings.OFFSET]))


class Application(NamedTuple):
    """`model` takes K. The `peers` that can solve it stand in the order of their likely speed."""

    model: Callable[..., tuple[cp.Problem, list[cp.Variable]]]
    scenarios: int
    peers: tuple[str, ...] = ()

    def compile(self) -> Compiled:
        return compile_model(self.model(K=self.scenarios)[0])


def portfolio(assets: int, *risk: str) -> Callable[..., Any]:
    return partial(models.portfolio, assets, risk=risk)


def applications(scale: float = 1.0) -> dict[str, Application]:
    linear, quadratic, conic = ("piqp", "hipo", "clarabel"), ("piqp", "clarabel"), ("clarabel",)
    dc, ac = partial(models.dc_dispatch, 118), models.ac_dispatch
    rows = {
        "cvar": (portfolio(100, "cvar"), 10_000, ("hipo", "piqp", "clarabel")),
        "cvar_variance": (portfolio(100, "cvar", "variance"), 10_000, quadratic),
        "downside": (portfolio(100, "downside"), 10_000, quadratic),
        "variance": (portfolio(500, "variance"), 2000, quadratic),
        "dc_outages": (dc, 186, linear),
        "dc_quadratic": (partial(dc, quadratic=True), 186, quadratic),
        "ac_soc_30": (partial(ac, 30, cone="soc"), 400, conic),
        "ac_soc_118": (partial(ac, 118, cone="soc"), 100, conic),
        "ac_sdp_14": (partial(ac, 14, cone="sdp"), 50, conic),
        "ac_sdp_30": (partial(ac, 30, cone="sdp"), 8, conic),
        "expansion_weeks": (partial(models.expansion, 168), 52, linear),
        "expansion_years": (partial(models.expansion, scaled(4380, scale)), None, linear),
        "mpc": (partial(models.mpc, 6), 1000, quadratic),
        "covering": (partial(models.covering, 20), 10_000, conic),
        "robust_control": (partial(models.robust_control, 4), 1000, conic),
    }
    # The years are always two, and it is their length that is scaled.
    return {
        name: Application(model, scaled(count, scale) if count else 2, peers)
        for name, (model, count, peers) in rows.items()
    }


def portfolios(scale: float = 1.0) -> dict[str, Application]:
    linear = "piqp", "hipo", "clarabel"
    rows = {
        "gini": (risk_measures.gini, 50, 256, linear),
        "decaying": (risk_measures.decaying, 50, 10_000, linear),
        "semideviation": (risk_measures.semideviation, 100, 10_000, ("clarabel",)),
    }
    return {
        name: Application(partial(model, assets), scaled(count, scale), peers)
        for name, (model, assets, count, peers) in rows.items()
    }


def cone_applications(scale: float = 1.0) -> dict[str, Application]:
    counts = {
        cone_models.kelly: 10_000,
        cone_models.evar: 10_000,
        cone_models.entropic_newsvendor: 2000,
        cone_models.crra: 10_000,
        cone_models.robust_transport: 600,
        cone_models.softmax: 2000,
        cone_models.entropy_pooling: 20_000,
        cone_models.least_ellipsoid: 3000,
    }
    return {
        model.__name__: Application(partial(_alone, model), scaled(K, scale), ("clarabel", "scs"))
        for model, K in counts.items()
    }


def _alone(model: Callable[[int], cp.Problem], K: int) -> tuple[cp.Problem, list[cp.Variable]]:
    return model(K), []

"""The problems of each suite, with the solvers that can take them and any known answer."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import vbdecomp as vb
from tests.support import problems
from tests.support.public import Entry, entries

from ..applications import (
    CVAR_SCENARIOS,
    Application,
    applications,
    cone_applications,
    portfolio,
    portfolios,
    scaled,
)
from ..networks import NETWORKS, network_problem
from ..periods import CHAINS, PERIODS, TREES, compiled, periods_problem
from .forms import form_of, with_bounds
from .solvers import BARRIERS, OURS, PRIMAL, PRIMAL_BARRIERS

# Peers stand in the order of their likely speed, as the fastest so far caps the later ones.
LP_PEERS = ("lshaped", "clarabel", "hipo", "ipx", "simplex", "scs")
SDP_PEERS = ("clarabel", "scs")
AGREEMENT = 1e-6


class Known(NamedTuple):
    """The right outcome; the objective is good to ``rtol * max(1, abs(objective))``."""

    status: str
    objective: float
    rtol: float = AGREEMENT


class Inputs(NamedTuple):
    """A problem that the peers take in another form, which is made only if one of them runs."""

    ours: Any
    theirs: Callable[[], Any]
    scenarios: int


class Case(NamedTuple):
    """`build` is None where the public data is absent."""

    name: str
    build: Callable[[], vb.Problem | Inputs] | None
    solvers: tuple[str, ...]
    known: Known | None = None


def _compiled(application: Application) -> Inputs:
    """CVXPY compiles once, and every solver gets that program."""
    ours = application.compile()
    return Inputs(ours, lambda: with_bounds(form_of(ours.problem())), application.scenarios)


def in_cvxpy(models: Callable[[float], dict], data: Path, scale: float) -> Iterator[Case]:
    for name, application in models(scale).items():
        yield Case(name, partial(_compiled, application), (OURS, *application.peers))


def _network(name: str, scale: float) -> Inputs:
    problem = network_problem(name, scale)
    return Inputs(problem, lambda: with_bounds(form_of(problem)), 0)


def networks(data: Path, scale: float) -> Iterator[Case]:
    for name in NETWORKS:
        build = partial(_network, name, scale) if find_spec("pypsa") else None
        yield Case(name, build, (OURS, "piqp", "simplex", "hipo", "clarabel"))


def _over_time(model: Callable[[float], Any], scale: float) -> Inputs:
    ours = compiled(model, scale)
    return Inputs(ours, lambda: with_bounds(form_of(ours.problem())), 0)


def over_time(models: dict[str, Any], data: Path, scale: float) -> Iterator[Case]:
    for name, model in models.items():
        peers = ("piqp", "clarabel", "simplex", "hipo")
        if name in ("building_control", "mpc"):  # HiGHS takes no part in quadratic programs.
            peers = ("clarabel", "piqp")
        elif name == "production_plan":
            peers = ("simplex", "piqp", "clarabel", "hipo")
        yield Case(name, partial(_over_time, model, scale), (OURS, *peers))


def periods(data: Path, scale: float) -> Iterator[Case]:
    for name in PERIODS:
        yield Case(name, partial(periods_problem, name, scale), (OURS, "piqp", "clarabel"))


def cvar(data: Path, scale: float) -> Iterator[Case]:
    for count in CVAR_SCENARIOS:
        application = Application(portfolio(100, "cvar"), scaled(count, scale))
        yield Case(f"cvar_{count}", partial(_compiled, application), (OURS,))


def _with_file(entry: Entry) -> Inputs:
    problem = entry.read()
    return Inputs(problem, lambda: entry.path, problem.scenarios)


def large(data: Path, scale: float) -> Iterator[Case]:
    for kind, peer, build in ("sdplib", "sdpa", _with_file), ("netlib", "hipo", Entry.read):
        chosen = [entry for entry in entries(data) if entry.format == kind and entry.is_large]
        if not chosen:
            yield Case(f"the large files of {kind}", None, (OURS, peer))
        for entry in chosen:
            if math.isinf(entry.missing_bound):
                yield Case(entry.name, partial(build, entry), (OURS, peer), _known(entry))


def targets(data: Path, scale: float) -> Iterator[Case]:
    for name, count in {"lands3": 100_000, "20term": 1000, "ssn": 1000, "storm": 1000}.items():
        path = data / "smps" / name
        read = partial(vb.read_smps, path, scenarios=scaled(count, scale))
        yield Case(name, read if path.is_dir() else None, (OURS, *LP_PEERS))
    solvers = (OURS, *SDP_PEERS)
    yield Case("dense_ssdp", partial(problems.dense_ssdp, scaled(10_000, scale)), solvers)
    yield Case("truss", partial(problems.truss, scaled(5000, scale)), solvers)
    count = scaled(100_000, scale)
    known = Known("optimal", problems.newsvendor_optimum(count)[0])
    yield Case("newsvendor", partial(problems.newsvendor, count), solvers, known)


def off_path(data: Path, scale: float) -> Iterator[Case]:
    solvers = (OURS, "clarabel")
    order, size = scaled(60, scale**0.25), scaled(2000, scale)
    yield Case("large_lmi", partial(problems.large_lmi, order=order), solvers)
    for name, dense in {"large_first_stage": False, "large_dense_first_stage": True}.items():
        yield Case(name, partial(problems.large_first_stage, size=size, dense=dense), solvers)
    for kind in ("budget", "chain", "yields"):
        build = partial(problems.coupled_first_stage, size=size, kind=kind)
        yield Case(f"coupled_by_{kind}", build, solvers)
    public = [entry for entry in entries(data) if entry.format == "sdpa" or entry.name == "semi2"]
    if not public:
        yield Case("semi2 and the SDPA files", None, solvers)
    for entry in public:
        yield Case(entry.name, partial(entry.read, relax=True), solvers, _known(entry))


def _known(entry: Entry) -> Known:
    return Known(
        "optimal" if entry.expect == "integer" else entry.expect, entry.objective, entry.rtol
    )


def barriers(data: Path, scale: float) -> Iterator[Case]:
    for case in (*in_cvxpy(applications, data, scale), *targets(data, scale)):
        yield case._replace(solvers=tuple(BARRIERS))
    for kind in "ball", "minimax":
        build = partial(problems.redundant_rows, scaled(64, scale), 4000, kind=kind)
        yield Case(f"{kind}_4000", build, tuple(BARRIERS))


def primal(data: Path, scale: float) -> Iterator[Case]:
    for case in targets(data, scale):
        if case.name == "20term" and case.build:
            read = partial(vb.read_smps, data / "smps" / case.name, scenarios=scaled(16, scale))
            case = case._replace(build=read)
        if case.name not in ("ssn", "storm"):
            yield case._replace(solvers=(PRIMAL, OURS, "clarabel"))


def primal_barriers(data: Path, scale: float) -> Iterator[Case]:
    solvers = tuple(PRIMAL_BARRIERS)
    for case in targets(data, scale / 10):
        if case.name not in ("20term", "ssn", "storm"):
            yield case._replace(solvers=solvers)
    for kind in "ball", "minimax", "copies":
        build = partial(problems.redundant_rows, 16, max(scaled(30_000, scale), 40), kind=kind)
        yield Case(kind, build, solvers)


SUITES = {
    "applications": partial(in_cvxpy, applications),
    "cones": partial(in_cvxpy, cone_applications),
    "targets": targets,
    "networks": networks,
    "chains": partial(over_time, CHAINS),
    "trees": partial(over_time, TREES),
    "periods": periods,
    "portfolios": partial(in_cvxpy, portfolios),
    "cvar": cvar,
    "large": large,
    "off-path": off_path,
    "barriers": barriers,
    "primal": primal,
    "primal-barriers": primal_barriers,
}

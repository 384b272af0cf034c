"""The problems of each suite, with the solvers that can take them and any known answer."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import vbdecomp as vb
from tests.support import problems
from tests.support.public import Entry, entries

from .solvers import BARRIERS, OURS

# Peers stand in the order of their likely speed, as the fastest so far caps the later ones.
LP_PEERS = ("lshaped", "clarabel", "hipo", "ipx", "simplex", "scs")
SDP_PEERS = ("clarabel", "scs")
AGREEMENT = 1e-6


class Known(NamedTuple):
    """The right outcome; the objective is good to ``rtol * max(1, abs(objective))``."""

    status: str
    objective: float
    rtol: float = AGREEMENT


class Case(NamedTuple):
    """`build` is None where the public data is absent."""

    name: str
    build: Callable[[], vb.Problem] | None
    solvers: tuple[str, ...]
    known: Known | None = None


def _scaled(size: int, scale: float) -> int:
    return max(round(size * scale), 2)


def targets(data: Path, scale: float) -> Iterator[Case]:
    for name, count in {"lands3": 100_000, "20term": 1000, "ssn": 1000, "storm": 1000}.items():
        path = data / "smps" / name
        read = partial(vb.read_smps, path, scenarios=_scaled(count, scale))
        yield Case(name, read if path.is_dir() else None, (OURS, *LP_PEERS))
    solvers = (OURS, *SDP_PEERS)
    yield Case("dense_ssdp", partial(problems.dense_ssdp, _scaled(10_000, scale)), solvers)
    yield Case("truss", partial(problems.truss, _scaled(5000, scale)), solvers)
    count = _scaled(100_000, scale)
    known = Known("optimal", problems.newsvendor_optimum(count)[0])
    yield Case("newsvendor", partial(problems.newsvendor, count), solvers, known)


def off_path(data: Path, scale: float) -> Iterator[Case]:
    solvers = (OURS, "clarabel")
    order, size = _scaled(60, scale**0.25), _scaled(2000, scale)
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
    for case in targets(data, scale):
        yield case._replace(solvers=tuple(BARRIERS))
    for kind, rows in [("copies", 1000), ("copies", 4000), ("ball", 4000), ("minimax", 4000)]:
        build = partial(problems.redundant_rows, _scaled(64, scale), rows, kind=kind)
        yield Case(f"{kind}_{rows}", build, tuple(BARRIERS))


SUITES = {"targets": targets, "off-path": off_path, "barriers": barriers}

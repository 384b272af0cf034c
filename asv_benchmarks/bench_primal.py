"""The primal rule: beside the default rule and Clarabel, and under each barrier."""

from functools import partial

import vbdecomp as vb
from tests.paths import SHARED
from tests.support import problems
from tests.support.extensive import clarabel_solve

from .bench_solve import BARRIERS, FAMILIES, _Solve, family

TOL = 1e-7
MANY_ROWS = {
    kind: partial(problems.redundant_rows, 16, 4000, kind=kind)
    for kind in ("ball", "minimax", "copies")
}
# The network's scenarios are too large for dense derivatives at that K.
SMALL_SCENARIOS = [name for name in FAMILIES if name != "network"]


class _Primal(_Solve):
    def setup_cache(self):
        for build in problems.capacity_expansion, problems.dense_ssdp:
            vb.solve(build(16), step="primal")


class Rule(_Primal):
    params, param_names = (SMALL_SCENARIOS, ("primal", "adaptive")), ("problem", "step")

    def case(self, name, step):
        return family(name), {"step": step, "tol": TOL}


class Clarabel:
    params, param_names, timeout = (SMALL_SCENARIOS,), ("problem",), 300

    def track_seconds(self, name):
        return clarabel_solve(family(name), TOL).seconds

    track_seconds.unit = "seconds"


class Barrier(_Primal):
    """Without presolve, which would remove the copies of a row."""

    params, param_names = ([*SMALL_SCENARIOS, *MANY_ROWS], BARRIERS), ("problem", "barrier")

    def case(self, name, barrier):
        problem = MANY_ROWS[name]() if name in MANY_ROWS else family(name)
        return problem, {"step": "primal", "barrier": barrier, "tol": TOL, "presolve": False}


class Public:
    """The peak memory of all of lands3, and of an LP with large scenarios and no interior."""

    params, param_names, timeout = (("lands3", "20term"),), ("problem",), 900

    def setup_cache(self):
        vb.solve(problems.capacity_expansion(16), step="primal")

    def setup(self, name):
        if not (SHARED / "smps" / name).is_dir():
            raise NotImplementedError("asv skips this: the public data is absent")

    def peakmem_solve(self, name):
        sample = {"scenarios": 16} if name == "20term" else {}
        result = vb.solve(vb.read_smps(SHARED / "smps" / name, **sample), step="primal", tol=TOL)
        if result.status != "optimal":
            raise RuntimeError(result.message)


class LinearAsLmi(_Primal):
    """One stochastic LP, with its rows as rows and as the diagonal of an LMI."""

    params, param_names = (("rows", "lmi"),), ("form",)

    def case(self, form):
        problem = problems.capacity_expansion(500)
        return problem if form == "rows" else problems.as_lmi(problem), {"step": "primal"}

"""Every solver in the comparison, as a function of (problem, tol, clock) that returns an Answer."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import vbdecomp as vb
from tests.support.extensive import Answer, Clock, clarabel_solve

from ..applications import Compiled
from .forms import form_of
from .highs import highs_solve
from .lshaped import lshaped_solve
from .piqp import piqp_solve
from .sdpa import sdpa_solve

Solver = Callable[[Any, float, Clock], Answer]
DEFAULT_TOL = 1e-8
SCS_STATUS = {1: "optimal", 2: "inaccurate", -1: "unbounded", -2: "infeasible"}


def our_solve(problem: vb.Problem | Compiled, tol: float, clock: Clock, **options: Any) -> Answer:
    """The seconds cover all of `solve`, with its scaling, analysis and checks."""
    if isinstance(problem, Compiled):
        # Even the default, when it is given, changes how a small CVXPY model is solved.
        return problem.solve(clock, **options, **({} if tol == DEFAULT_TOL else {"tol": tol}))
    start = clock()
    result = vb.solve(problem, tol=tol, **options)
    seconds = time.perf_counter() - start
    status = str(result.status)
    return Answer(status, result.objective, result.first_stage, seconds, result.iterations)


def scs_solve(problem: Any, tol: float = 1e-8, clock: Clock = time.perf_counter) -> Answer:
    """Solve the extensive form with SCS. As a first-order method, it gets ten times `tol`."""
    import scs

    form = form_of(problem)
    conic = form.conic()
    rows = [np.arange(conic.equations + conic.inequalities)]
    start, by_columns = len(rows[0]), {order: _by_columns(order) for order in set(conic.orders)}
    for order in conic.orders:
        rows.append(start + by_columns[order])
        start += len(rows[-1])
    # SCS has its second-order cones before the LMIs, and its exponential cones before the powers.
    alphas, end = np.array(conic.alphas), start + sum(conic.lengths)
    rows.insert(1, np.arange(start, end))
    rows.append(end + np.argsort(np.repeat(alphas > 0, 3), kind="stable"))
    moved = np.concatenate(rows)
    data = {"A": conic.matrix[moved].sorted_indices(), "b": conic.rhs[moved], "c": form.cost}
    if form.quadratic.nnz:
        data["P"] = form.quadratic.tocsc()
    cones = {"z": conic.equations, "l": conic.inequalities, "q": conic.lengths, "s": conic.orders}
    cones |= {"ep": int(np.sum(alphas == 0)), "p": list(alphas[alphas > 0])}
    settings = {"eps_abs": 10 * tol, "eps_rel": 10 * tol, "max_iters": 10**8, "verbose": False}
    began = clock()
    solution = scs.SCS(data, cones, **settings).solve()
    seconds = time.perf_counter() - began
    status = SCS_STATUS.get(solution["info"]["status_val"], "numerical_error")
    return form.answer(status, solution["x"], seconds, solution["info"]["iter"])


def _by_columns(order: int) -> np.ndarray:
    """SCS lists a lower triangle column by column; ours go row by row."""
    columns, rows = np.triu_indices(order)
    return rows * (rows + 1) // 2 + columns


OURS = "vbdecomp"
BARRIERS: dict[str, Solver] = {
    name: partial(our_solve, barrier=name) for name in ("hybrid", "volumetric", "logarithmic")
}
PRIMAL = "primal"
# Presolve would remove the repeated rows on which the barriers differ most.
PRIMAL_BARRIERS: dict[str, Solver] = {
    f"{PRIMAL} {name}": partial(our_solve, step=PRIMAL, barrier=name, presolve=False)
    for name in BARRIERS
}
PEERS: dict[str, Solver] = {
    "clarabel": clarabel_solve,
    "lshaped": lshaped_solve,
    "hipo": partial(highs_solve, solver="hipo"),
    "ipx": partial(highs_solve, solver="ipx"),
    "simplex": partial(highs_solve, solver="simplex"),
    "scs": scs_solve,
    "piqp": piqp_solve,
    "sdpa": sdpa_solve,
}
SOLVERS: dict[str, Solver] = (
    {PRIMAL: partial(our_solve, step=PRIMAL), OURS: our_solve} | BARRIERS | PRIMAL_BARRIERS | PEERS
)
TITLES = {
    "clarabel": "Clarabel",
    "lshaped": "L-shaped",
    "hipo": "HiGHS HiPO",
    "ipx": "HiGHS IPX",
    "simplex": "HiGHS simplex",
    "scs": "SCS",
    "piqp": "PIQP",
    "sdpa": "SDPA",
}


def title(solver: str) -> str:
    return TITLES.get(solver, solver)

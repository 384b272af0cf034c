"""PIQP's sparse solver on a linear or quadratic program."""

import time

import scipy.sparse as sp

import vbdecomp as vb
from tests.support.extensive import Answer, Clock, ExtensiveForm

from .forms import form_of

STATUS = {
    "PIQP_SOLVED": "optimal",
    # Its last point may still have the right value.
    "PIQP_MAX_ITER_REACHED": "inaccurate",
    "PIQP_PRIMAL_INFEASIBLE": "infeasible",
    "PIQP_DUAL_INFEASIBLE": "unbounded",
}


def piqp_solve(
    problem: vb.Problem | ExtensiveForm, tol: float = 1e-8, clock: Clock = time.perf_counter
) -> Answer:
    """The seconds cover its set-up and iterations. The default `tol` gives its own defaults."""
    import piqp

    form = form_of(problem)
    if form.lmi_orders or form.soc_sizes:
        raise ValueError("PIQP takes no LMI or second-order cone")
    equal = form.row_lower == form.row_upper
    data = {
        "P": sp.csc_matrix(sp.triu(form.quadratic)),
        "c": form.cost,
        "A": sp.csc_matrix(form.matrix[equal]),
        "b": form.row_upper[equal],
        "G": sp.csc_matrix(form.matrix[~equal]),
        "h_l": form.row_lower[~equal],
        "h_u": form.row_upper[~equal],
        "x_l": form.lower,
        "x_u": form.upper,
    }
    solver = piqp.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = tol
    solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = tol / 10
    start = clock()
    solver.setup(**data)
    status = STATUS.get(solver.solve().name, "numerical_error")
    seconds = time.perf_counter() - start
    return form.answer(status, solver.result.x, seconds, solver.result.info.iter)

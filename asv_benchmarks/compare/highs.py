"""HiGHS on a linear program: simplex, or one of its two interior-point solvers."""

import os
import time
from typing import Any

import scipy.sparse as sp

import vbdecomp as vb
from tests.support.extensive import Answer, Clock, ExtensiveForm
from vbdecomp._base.arrays import Array

from .forms import form_of

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
STATUS = {"kOptimal": "optimal", "kInfeasible": "infeasible", "kUnbounded": "unbounded"}


def highs_model(
    cost: Array,
    bounds: tuple[Array, Array],
    matrix: sp.sparray,
    sides: tuple[Array, Array],
    **options: Any,
) -> Any:
    """A silent `highspy.Highs` that holds a minimisation."""
    import highspy

    model = highspy.Highs()
    # HiGHS sizes its pool of threads once, and refuses a later model that asks for another size.
    for name, value in ({"output_flag": False, "threads": CORES} | options).items():
        # It answers a refusal with a status, and would go on with another solver than HiPO.
        if model.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            hint = "; HiPO needs highspy-extras at highspy's own version" if value == "hipo" else ""
            raise RuntimeError(f"HiGHS refused {name}={value!r}{hint}")
    lp, columns = highspy.HighsLp(), sp.csc_array(matrix)
    lp.num_row_, lp.num_col_ = columns.shape
    lp.col_cost_, (lp.col_lower_, lp.col_upper_) = cost, bounds
    lp.row_lower_, lp.row_upper_ = sides
    lp.a_matrix_.start_, lp.a_matrix_.index_ = columns.indptr, columns.indices
    lp.a_matrix_.value_ = columns.data
    if model.passModel(lp) == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused the model")
    return model


def form_model(form: ExtensiveForm, **options: Any) -> Any:
    if form.lmi_orders:
        raise ValueError("HiGHS solves linear programs only, and this problem has an LMI")
    if form.soc_sizes or form.quadratic.nnz:
        raise ValueError("this problem has a second-order cone or a quadratic cost")
    sides = (form.row_lower, form.row_upper)
    return highs_model(form.cost, (form.lower, form.upper), form.matrix, sides, **options)


def run(model: Any) -> str:
    """Solve, and return the status in our words."""
    model.run()
    return STATUS.get(model.getModelStatus().name, "numerical_error")


def highs_solve(
    problem: vb.Problem | ExtensiveForm,
    tol: float = 1e-8,
    clock: Clock = time.perf_counter,
    *,
    solver: str,
) -> Answer:
    """Solve the extensive form with "simplex", "ipx" or "hipo".

    Crossover is off, as we return no vertex either. At the default `tol`, the tolerances are
    HiGHS's own defaults.
    """
    form = form_of(problem)
    feasibility = max(10 * tol, 1e-10)
    model = form_model(
        form,
        solver=solver,
        run_crossover="off",
        ipm_optimality_tolerance=max(tol, 1e-12),
        primal_feasibility_tolerance=feasibility,
        dual_feasibility_tolerance=feasibility,
    )
    start = clock()
    status = run(model)
    seconds = time.perf_counter() - start
    solution, info = model.getSolution(), model.getInfo()
    if status == "numerical_error" and solution.value_valid:
        status = "inaccurate"
    iterations = info.simplex_iteration_count if solver == "simplex" else info.ipm_iteration_count
    return form.answer(status, solution.col_value, seconds, iterations)

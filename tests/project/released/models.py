"""Small models that between them use every kind of data that a pickle can hold."""

import numpy as np
import scipy.sparse as sp

import vbdecomp as vb
from tests.paths import FARMER

DEMAND = np.array([[1.0], [2.0], [4.0]])
CORNER, CROSS, LAST = np.diag([1.0, 0]), np.array([[0, 1.0], [1, 0]]), np.diag([0, 1.0])
STOCK = vb.Stage([1], [vb.Linear([[1]], upper=3, names=["shelf"])], lower=0, names=["stock"])


def farmer():
    return vb.read_smps(FARMER)


def random_sparse_rows():
    matrices = [sp.csr_array([[1, 0, -k], [0, k, 1]]) for k in (1, 2, 3)]
    sides = DEMAND * [1, 2]
    rows = vb.Linear(matrices, technology=sp.csr_array([[1], [0]]), lower=sides, upper=sides)
    second = vb.Stage(-DEMAND * [3, 1, 2], [rows], lower=0, upper=DEMAND * [9, 9, np.inf])
    return vb.Problem(STOCK, second, [0.5, 0.3, 0.2], sense="max", offset=20)


def random_and_sparse_lmis():
    floor = vb.LMI([sp.eye_array(2)], CROSS, name="floor")
    scales = DEMAND[:, :, None, None]
    root = vb.LMI(scales * CORNER, DEMAND[:, :, None] * CROSS, technology=LAST / scales)
    return vb.Problem(vb.Stage([1], [floor]), vb.Stage([7], [root], names=["square"]))


def listed_shapes():
    one = [vb.Linear([[1]], technology=[[1]], lower=demand) for demand in (1, 5)]
    two = vb.Linear([[1, 1], [1, -1]], technology=[[1], [0]], lower=[2, -9], names=["a", "b"])
    stages = [
        vb.Stage([2], one[:1], lower=0),
        vb.Stage([2, 5], [two], lower=0, names=["rush", "borrow"]),
        vb.Stage([2], [vb.LMI([np.eye(2)], -4 * CORNER, technology=[CORNER], name="cover")]),
        vb.Stage([3], one[1:], lower=0),
    ]
    return vb.Problem(STOCK, stages, scenario_names=["calm", "busy", "odd", "peak"])


def primal_form():
    cost = 2 * np.eye(2) + DEMAND[:, :, None] * CROSS / 4
    return vb.ssdp_primal(CROSS, [np.eye(2)], [1], cost, [CORNER], [np.eye(2)], 1 + DEMAND)


def one_stage():
    return vb.Problem(vb.Stage([1], [vb.LMI([np.eye(2)], CROSS - 2 * np.eye(2))]))


def infeasible():
    root = vb.LMI([CORNER], DEMAND[:, :, None] * CROSS, technology=[LAST], name="root")
    return vb.Problem(STOCK, vb.Stage([1], [root], upper=2))


def unbounded():
    rows = vb.Linear([[1]], technology=[[1]], lower=DEMAND)
    return vb.Problem(STOCK, vb.Stage([[2], [-1], [2]], [rows], lower=0, names=["dump"]))


def cones_and_squares():
    near = vb.SOC(
        [[1], [0], [1], [0]],
        DEMAND * [0, -1, 0, 1],
        technology=[[0], [1], [0], [0]],
        sizes=[2, 2],
        name="near",
    )
    first = vb.Stage([1], STOCK.constraints, lower=0, quadratic=sp.eye_array(1))
    return vb.Problem(first, vb.Stage([2], [near], quadratic=DEMAND[:, :, None]))


def differing_patterns():
    picks = [sp.csr_array(([1.0], ([0], [k])), (1, 6)) for k in range(6)]
    rows = vb.Linear(picks, technology=[[1]], lower=np.arange(6.0)[:, None])
    return vb.Problem(STOCK, vb.Stage(np.full(6, 2), [rows], lower=0))


def _limited(most):
    rows = vb.Linear([[1]], technology=[[1]], lower=DEMAND)
    mean = vb.Linear(DEMAND[:, :, None], technology=[[0.1]], upper=most, names=["mean"])
    return vb.Problem(STOCK, vb.Stage([0.5], [rows], lower=0), expectations=[mean])


def in_expectation():
    return _limited(2.5)


def infeasible_in_expectation():
    return _limited(1)


def found_scenarios():
    rows = vb.Linear(sp.hstack([-np.ones((250, 1)), sp.eye_array(250)]), upper=0)
    cost, most = np.r_[1, np.full(250, -3 / 250)], np.r_[np.inf, 50:300]
    return vb.Problem(vb.Stage(cost, [rows], lower=0, upper=most))


_FIRST = (
    farmer,
    random_sparse_rows,
    random_and_sparse_lmis,
    listed_shapes,
    primal_form,
    one_stage,
    infeasible,
    unbounded,
)
_SECOND = (
    cones_and_squares,
    differing_patterns,
    in_expectation,
    infeasible_in_expectation,
    found_scenarios,
)
# By the commit of each release: its models, by name.
RELEASES = {
    commit: {model.__name__: model for model in models}
    for commit, models in (("7e2c232", _FIRST), ("b681c7c", _FIRST + _SECOND))
}


def analyses(problem, result):
    """The status and the objective of a decision's evaluation, and of the risk-averse problem."""
    if getattr(problem, "expectations", ()):
        return {}
    decision = result.first_stage if result.status == "optimal" else [1.0]
    found = {"evaluate": vb.evaluate(problem, decision)}
    if problem.scenarios:
        found["with_cvar"] = vb.solve(vb.with_cvar(problem, 0.5, 0.5))
    return {name: (str(item.status), item.objective) for name, item in found.items()}

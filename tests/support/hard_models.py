"""Models that break the method's assumptions. Every value is worked out by hand."""

import numpy as np
import scipy.sparse as sp

from vbdecomp import LMI, Linear, Problem, Stage

INF = np.inf
DEMAND = np.array([[1.0], [2.0], [4.0]])
CORNER, CROSS, LAST = np.diag([1.0, 0]), np.array([[0, 1.0], [1, 0]]), np.diag([0, 1.0])
# Stock costs 1 and a shortage 2, so the best stock is 2 and costs 2 + 2 * 2 / 3.
STOCK, COST = 2.0, 10 / 3
BUY = Stage([1], lower=0)


def shortage(*more, demand=DEMAND):
    return Stage([2], [Linear([[1]], technology=[[1]], lower=demand), *more], lower=0)


def dependent_rows():
    twice = Linear([[1, -1], [2, -2]], technology=[[1], [2]], lower=DEMAND * [1, 2],
                   upper=DEMAND * [1, 2])  # fmt: skip
    first = Stage([1], [Linear([[1], [1], [3]], upper=[9, 9, 27])], lower=0)
    return Problem(first, Stage([2, 0], [twice, twice], lower=0)), COST, STOCK


def dependent_first_stage_equations():
    rows = Linear([[1, -1], [-2, 2], [3, -3]], lower=0, upper=0)
    second = Stage([2], [Linear([[1]], technology=[[1, 0]], lower=DEMAND)], lower=0)
    return Problem(Stage([0.5, 0.5], [rows]), second), COST, STOCK


def dependent_free_columns():
    rows = Linear([[1, 2], [1, 2]], technology=[[1, 3], [0, 0]], lower=DEMAND * [1, 0])
    return Problem(Stage([1, 3]), Stage([2, 4], [rows])), COST, None


def dependent_lmi_columns():
    root = LMI([CORNER, 2 * CORNER], DEMAND[:, :, None] * CROSS, technology=[LAST])
    return Problem(Stage([7]), Stage([1, 2], [root])), 14, 1


def empty_rows():
    empty = Linear(np.zeros((4, 1)), lower=[0, -1, -INF, 0], upper=[0, 1, INF, INF])
    return Problem(Stage([1], [empty], lower=0), shortage(empty)), COST, STOCK


def empty_columns():
    rows = Linear([[1, 0, 0]], technology=[[1, 0, 0]], lower=DEMAND)
    lower = [0, -INF, 0]
    return Problem(Stage([1, 0, 0], lower=lower), Stage([2, 0, 0], [rows], lower=lower)), COST, 2


def empty_constraints():
    empty = [Linear(np.zeros((0, 1))), Linear(sp.csr_array((2, 1))), LMI(np.zeros((1, 0, 0)))]
    return Problem(Stage([1], empty, lower=0), shortage(*empty)), COST, STOCK


def constant_lmis():
    fixed = [LMI(np.zeros((1, 2, 2)), constant) for constant in (np.eye(2), CORNER, None)]
    return Problem(Stage([1], fixed, lower=0), shortage(*fixed)), COST, STOCK


def no_first_stage_variables():
    return Problem(Stage([]), Stage([2], lower=DEMAND)), 14 / 3, None


def no_recourse_variables():
    rows = Linear(np.zeros((1, 0)), technology=[[1]], lower=DEMAND)
    return Problem(Stage([1]), Stage([], [rows])), 4, 4


def no_variables():
    return Problem(Stage([]), offset=3), 3, None


def no_constraints():
    return Problem(Stage([0, 0]), Stage(np.zeros((3, 2))), offset=-1), -1, None


def variables_only_in_the_objective():
    first = Stage([1, -1], lower=[0, -INF], upper=[INF, 5])
    rows = Linear([[1, 0]], technology=[[1, 0]], lower=DEMAND)
    return Problem(first, Stage([2, 3], [rows], lower=[0, 1])), COST - 5 + 3, STOCK


def unbounded_optimal_face():
    rows = Linear([[1, -1], [1, -1]], technology=[[1, -1], [0, 0]], lower=DEMAND * [1, 0])
    return Problem(Stage([1, -1], lower=0), Stage([2, -2], [rows], lower=0)), COST, None


def unbounded_optimal_face_of_an_lmi():
    block = LMI([CORNER, LAST], -DEMAND[:, :, None] * CORNER, technology=[CORNER])
    return Problem(BUY, Stage([2, 0], [block], lower=0)), COST, STOCK


def no_interior():
    below, above = (Linear([[1, -1]], technology=[[1]], **{k: DEMAND}) for k in ("lower", "upper"))
    return Problem(BUY, Stage([2, 0], [below, above], lower=0)), COST, STOCK


def one_feasible_point():
    first = Stage([-1, -2], [Linear([[1, 1]], upper=0)], lower=0)
    rows = Linear([[1]], technology=[[1, 1]], upper=DEMAND)
    return Problem(first, Stage([3], [rows], lower=DEMAND)), 7, 0


def no_interior_of_an_lmi():
    squeezed = LMI([CORNER - LAST], -DEMAND[:, :, None] * (CORNER - LAST),
                   technology=[CORNER - LAST])  # fmt: skip
    return Problem(Stage([3], lower=1), Stage([2], [squeezed])), 1 + 14 / 3, 1


def lmi_with_a_zero_row():
    block = LMI([CORNER], -DEMAND[:, :, None] * CORNER, technology=[CORNER])
    return Problem(BUY, Stage([2], [block], lower=0)), COST, STOCK


def fixed_variables():
    second = Stage([2, 1], [Linear([[1, 1]], technology=[[1]], lower=2 * DEMAND)],
                   lower=DEMAND * [0, 1], upper=DEMAND + np.array([INF, 0]))  # fmt: skip
    return Problem(Stage([1], lower=3, upper=3), second), 3 + 2 / 3 + 7 / 3, 3


def no_complete_recourse():
    return Problem(BUY, shortage(Linear([[1]], upper=0.5))), 3.5 + 1 / 3, 3.5


def no_complete_recourse_in_an_lmi():
    root = LMI([CORNER], DEMAND[:, :, None] * CROSS, technology=[LAST])
    return Problem(Stage([1]), Stage([1], [root], upper=2)), 8 + 7 / 8, 8


def lmis_of_order_one():
    rows = LMI([[[1]]], -DEMAND[:, :, None], technology=[[[1]]])
    return Problem(Stage([1], [LMI([[[1]]])]), Stage([2], [rows, LMI([[[1]]])])), COST, STOCK


def lmis_of_order_two():
    root = LMI([CORNER], DEMAND[:, :, None] * CROSS, technology=[LAST])
    return Problem(Stage([1], [LMI([np.eye(2)], CROSS)]), Stage([7], [root])), 14, 7


def stages_of_differing_shapes():
    stages = [
        shortage(demand=1),
        Stage([2, 5], [Linear([[1, 1], [1, -1]], technology=[[1], [0]], lower=[2, -9])], lower=0),
        Stage([2], [LMI([np.eye(2)], -4 * CORNER, technology=[CORNER])]),
    ]
    return Problem(BUY, stages), COST, STOCK


def no_second_stage():
    rows = Linear([[1, 2], [3, 1]], upper=[4, 6])
    return Problem(Stage([1, 1], [rows], lower=0), sense="max", offset=1), 3.8, 1.6


def no_second_stage_sdp():
    return Problem(Stage([1], [LMI([np.eye(2)], [[-2, 1], [1, -2]])])), 3, 3


def equation_in_some_scenarios_only():
    lower, upper = [[3], [1], [-INF], [-INF], [2]], [[3], [5], [INF], [0.5], [INF]]
    rows = Linear([[1]], technology=[[1]], lower=lower, upper=upper)
    second = Stage([[1], [-1], [1], [-1], [1]], [rows], lower=-10, upper=10)
    return Problem(Stage([1], lower=1, upper=2), second), 1 + (2 - 4 - 10 + 0.5 + 1) / 5, 1


def bound_in_some_scenarios_only():
    second = Stage([[1], [-1], [1]], lower=[[2], [-INF], [-1]], upper=[[2], [3], [INF]])
    return Problem(BUY, second), -2 / 3, 0


def scenario_of_probability_zero(tiny=0.0):
    return Problem(BUY, shortage(Linear([[1]], upper=0.5)), [0.5, 0.5 - tiny, tiny]), 3.5, 3.5


def scenario_of_tiny_probability():
    return scenario_of_probability_zero(1e-12)


def lmi_scenario_of_probability_zero():
    root = LMI([CORNER], DEMAND[:, :, None] * CROSS, technology=[LAST])
    return Problem(Stage([1]), Stage([1], [root], upper=2), [0.5, 0.5, 0]), 8 + 2.5 / 8, 8


def unbounded_recourse_of_probability_zero():
    second = Stage([[2], [2], [-1]], shortage().constraints, lower=0)
    return Problem(BUY, second, [0.25, 0.75, 0]), 2, 2


def bounds_that_stand_in_for_infinity():
    second = Stage([2], shortage().constraints, lower=0, upper=1e15)
    return Problem(Stage([1], lower=-1e12, upper=1e18), second), COST, STOCK


def huge_optimum_of_a_chain():
    chain = Linear(np.eye(12, 13, 1) - 10 * np.eye(12, 13), lower=0)
    return Problem(Stage(np.eye(13)[-1], [chain], lower=1)), 1e12, 1


def huge_maximum_of_a_chain():
    chain = Linear(np.eye(12, 13, 1) - 10 * np.eye(12, 13), upper=1)
    first = Stage(np.eye(13)[-1], [chain], lower=0, upper=np.r_[1, np.full(12, INF)])
    return Problem(first, sense="max"), 1111111111111, 1


def huge_optimum_of_nearly_parallel_rows():
    rows = Linear([[1, -1], [-1, 1 + 2.0**-20]], lower=[1, 0])
    return Problem(Stage([0, 1], [rows], lower=0)), 2.0**20, None


def huge_optimum_of_repeated_squares():
    unit = np.eye(5)[:, :, None, None]
    squares = [LMI(unit[i + 1] * CORNER + unit[i] * CROSS, LAST) for i in range(4)]
    return Problem(Stage(np.eye(5)[-1], squares, lower=[4, 0, 0, 0, 0])), 4.0**16, 4


MODELS = [
    model
    for model in list(globals().values())
    if getattr(model, "__module__", None) == __name__ and model is not shortage
]


def farmer(money=1.0, spread=0.0, seed=0):
    """Birge and Louveaux's farmer in other units, and the units of the decision."""
    rng = np.random.default_rng(seed)
    acres, tons, land, rows = (10 ** (spread * rng.uniform(-5, 6, n)) for n in (3, 6, 1, 3))
    yields = np.array([1.2, 1, 0.8])[:, None, None] * np.diag([2.5, 3, 20])
    trade = np.array([[1, 0, -1, 0, 0, 0], [0, 1, 0, -1, 0, 0], [0, 0, 0, 0, -1, -1]])
    balance = Linear(
        rows[:, None] * trade * tons,
        technology=rows[:, None] * yields * acres,
        lower=rows * [200, 240, 0],
    )
    first = Stage(money * acres * [150, 230, 260], [Linear([land * acres], upper=500 * land)],
                  lower=0)  # fmt: skip
    prices, quota = [238, 210, -170, -150, -36, -10], [INF, INF, INF, INF, 6000, INF]
    return Problem(
        first, Stage(money * tons * prices, [balance], lower=0, upper=quota / tons)
    ), acres

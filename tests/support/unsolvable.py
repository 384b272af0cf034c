"""Infeasible and unbounded problems, and the scenarios that are to blame."""

import numpy as np

from tests.support.hard_models import BUY, CORNER, CROSS, DEMAND, INF, LAST, shortage
from vbdecomp import LMI, Linear, Problem, Stage, StepRule
from vbdecomp._solver.adaptive import AdaptiveStep
from vbdecomp._solver.algorithm import Breakdown


class StallingStep(AdaptiveStep):
    """Breaks down before its first step, so that only auxiliary problems can tell the status."""

    _accepts = StepRule._accepts

    def _path(self, *arguments):
        def gamma(step):
            raise Breakdown("it was told to")

        path = super()._path(*arguments)
        path.gamma = gamma
        return path


def one_bad_scenario(count=40, margin=1.0, sense="min"):
    demand = np.linspace(1, 2, count)[:, None]
    demand[5] = 4 + margin
    first = Stage([1], [Linear([[1]], upper=3, names=["shelf"])], lower=0, names=["stock"])
    rows = Linear([[1], [1]], technology=[[1], [0]], lower=demand * [1, 0], names=["meet", "idle"])
    second = Stage([2], [rows], upper=1, names=["rush"])
    return Problem(first, second, sense=sense, scenario_names=[f"day{k}" for k in range(count)])


def jointly_infeasible():
    lower, upper = np.zeros((20, 1)), np.full((20, 1), 10.0)
    lower[4], upper[17] = 7, 3
    rows = Linear([[1]], technology=[[1]], lower=lower, upper=upper)
    return Problem(Stage([1]), Stage([1], [rows], lower=0, upper=1))


def bad_scenario_of_probability_zero():
    return Problem(Stage([1], upper=3), shortage(Linear([[1]], upper=0.5)), [0.5, 0.5, 0])


def infeasible_first_stage():
    rows = Linear([[1], [2]], lower=[2, -INF], upper=[INF, 1])
    return Problem(Stage([1], [rows]), shortage())


def inconsistent_equations():
    sides = np.array([[1, 2], [2, 4], [4, 9]])
    return Problem(BUY, Stage([1, 1], [Linear([[1, 1], [2, 2]], lower=sides, upper=sides)]))


def impossible_empty_row():
    return Problem(BUY, shortage(Linear([[0]], lower=[[0], [1e-7], [-1e-7]])))


def impossible_constant_lmi():
    return Problem(Stage([1], [LMI(np.zeros((1, 2, 2)), np.eye(2) + 2 * CROSS)], lower=0))


def infeasible_lmi():
    root = LMI([CORNER], DEMAND[:, :, None] * CROSS, technology=[LAST], name="root")
    return Problem(Stage([1], upper=5), Stage([1], [root], upper=2))


def infeasible_among_shapes():
    capped = [Linear([[1]], technology=[[1]], lower=d, names=[f"need{d}"]) for d in (1, 9)]
    stages = [Stage([1, 1], lower=0), *(Stage([2], [rows], upper=1) for rows in capped)]
    return Problem(Stage([1], upper=3), stages)


def infeasible_with_a_ray():
    rows = Linear([[1, -1], [1, -1]], lower=[1, -INF], upper=[INF, 0.999])
    return Problem(Stage([-1, -1], [rows], lower=0))


def one_unbounded_recourse(sense="min", probabilities=None):
    cost = np.array([[2], [-1], [2]]) * (1 if sense == "min" else -1)
    second = Stage(cost, shortage().constraints, lower=0, names=["dump"])
    return Problem(Stage([1], lower=0, upper=5), second, probabilities, sense=sense)


def unbounded_only_together():
    rows = Linear([[1]], technology=[[-1]], upper=DEMAND)
    return Problem(BUY, Stage([-1.01], [rows], lower=0))


def free_variable_only_in_the_objective():
    return Problem(Stage([1, 1e-3], lower=[0, -INF]), Stage([1], lower=DEMAND))


def unbounded_without_constraints():
    return Problem(Stage([1, 0]))


def unbounded_along_equations():
    return Problem(Stage([1, 2], [Linear([[1, 1]], lower=1, upper=1)]))


def unbounded_lmi():
    return Problem(BUY, Stage([1, -3], [LMI([np.eye(2), CROSS], -DEMAND[:, :, None] * CORNER)]))


def unbounded_on_the_edge_of_an_lmi():
    return Problem(Stage([-1, 0], [LMI([CORNER, CROSS], LAST)], lower=[-INF, 1]))


INFEASIBLE = {
    one_bad_scenario: {5},
    jointly_infeasible: {4, 17},
    bad_scenario_of_probability_zero: {2},
    infeasible_first_stage: set(),
    inconsistent_equations: {2},
    impossible_empty_row: {1},
    impossible_constant_lmi: set(),
    infeasible_lmi: {2},
    infeasible_among_shapes: {2},
    infeasible_with_a_ray: set(),
}
UNBOUNDED = {
    one_unbounded_recourse: {1},
    unbounded_only_together: {0, 1, 2},
    free_variable_only_in_the_objective: set(),
    unbounded_without_constraints: set(),
    unbounded_along_equations: set(),
    unbounded_lmi: None,
    unbounded_on_the_edge_of_an_lmi: set(),
}

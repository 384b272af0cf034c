"""What a fixed decision costs in every scenario."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Array, Mask, frozen
from .._base.errors import InputError
from .._base.mpi.teamwork import together
from .._base.seam import Seam
from .._model.checks import real_array, require_finite
from .._model.problem import Problem, refuse_expectations, require_problem
from .._model.result import Status
from .._model.stage import counted
from .._model.trees.cutting import Cut
from .._model.trees.tree import Tree
from .._solver.agreement import digest, part_of_whole, require_same
from .batch import Batch
from .risk import tail_across, weighted_tail
from .separately import Optima
from .solving import Series, quietly, sign_of
from .violations import LENIENCE, constraint_sizes, outside, solver_units, violation

NAMED_SCENARIOS = 5


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """The outcome of `evaluate`, in the problem's own sense.

    Attributes
    ----------
    status, message
        `optimal` if every scenario has its best recourse; else what went wrong, and where.
    objective
        The expected total cost. Infinitely bad if the decision is infeasible anywhere.
    costs
        Each scenario's total cost, with the first stage and the offset: shape (K,). Infinitely
        bad where it is infeasible, infinitely good where unbounded, and NaN where not solved.
    recourse_costs
        The second stage's part of `costs`.
    feasible
        Shape (K,). All False if the decision breaks a first-stage constraint.
    first_stage_feasible
        Whether the decision keeps the first-stage bounds and constraints.
    """

    status: Status
    message: str
    objective: float
    costs: Array
    recourse_costs: Array
    feasible: Mask
    first_stage_feasible: bool
    probabilities: Array
    sense: str
    _certain_cost: float
    _ranks: int

    def cvar(self, alpha: float, *, comm: Any = None) -> float:
        """The mean of `costs` over the worst ``1 - alpha`` of the probability.

        After `evaluate` with `comm`, every rank calls this, with `comm` again.
        """
        sign = sign_of(self.sense)
        with together(comm) as seam:
            if seam.size != self._ranks:
                raise InputError(
                    f"comm: expected the one that evaluate had, of {counted(self._ranks, 'rank')}; "
                    "each of them must call cvar"
                )
            parts = sign * self.recourse_costs, self.probabilities, alpha
            tail = weighted_tail(*parts) if seam.size == 1 else tail_across(*parts, seam)
            require_same(seam, {"alpha": alpha})
            has_scenarios = any(seam.gather(len(self.costs)))
        return self._certain_cost + sign * tail if has_scenarios else self.objective

    def __repr__(self) -> str:
        return (
            f"Evaluation({self.status}, objective={self.objective:.10g}, "
            f"feasible in {self.feasible.sum():,} of {counted(len(self.costs), 'scenario')})"
        )


def evaluate(
    problem: Problem | Tree,
    first_stage: ArrayLike,
    *,
    comm: Any = None,
    share: float | None = None,
    **options: Any,
) -> Evaluation:
    """Fix the first stage, and find the best recourse in every scenario.

    Parameters
    ----------
    problem
        Its scenarios need not be those that the decision was made for. Those of a `Tree` are
        the subtrees below its root, and the cost of each is its expected one.
    first_stage
        Shape (n1,). A decision from `solve` is feasible here at the same `tol`.
    comm, share
        As for `solve`. The status, the message and the objective are those of all ranks'
        scenarios, and the arrays are the rank's own.
    **options
        As for `solve`. Limits apply to each of the solves that this makes.
    """
    with together(comm) as seam, quietly(seam.rank > 0):
        if isinstance(problem, Tree):
            problem = Cut(problem, 1).problem
        require_problem(problem)
        refuse_expectations(problem, "evaluate")
        decision, solver = _checked_decision(problem, first_stage), Series(options, seam)
        part = part_of_whole(problem, share, seam)
        require_same(seam, {"first_stage": digest(decision), "tol": solver.tol})
        return evaluation_of(part, decision, solver, seam)


def evaluation_of(problem: Problem, decision: Array, solver: Series, seam: Seam) -> Evaluation:
    sign, first = sign_of(problem.sense), problem.first
    broken = _broken_constraint(problem, decision, solver.tol, seam)
    if broken:
        status, message = Status.infeasible, f"The decision breaks {broken}."
        recourse, expected = np.full(problem.scenarios, np.inf), np.inf
    else:
        decision = np.clip(decision, first.lower, first.upper)
        batches = [Batch(first, decision, stage, sign, where) for stage, where in problem._groups]
        optima = Optima(batches, solver, "Evaluating")
        recourse = optima.costs
        status, message, expected = summarised(problem, optima, seam)
    known = float(first._cost_at(decision)) + problem.offset
    return Evaluation(
        status=status,
        message=message,
        objective=known + sign * expected,
        costs=frozen(known + sign * recourse),
        recourse_costs=frozen(sign * recourse),
        feasible=frozen(recourse < np.inf),
        first_stage_feasible=not broken,
        probabilities=problem.probabilities,
        sense=problem.sense,
        _certain_cost=known,
        _ranks=seam.size,
    )


def summarised(problem: Problem, optima: Optima, seam: Seam) -> tuple[Status, str, float]:
    """The status, the message and the expected cost: the one place where scenarios meet.

    As in `solve`, a scenario of probability zero must be feasible, but its cost does not count.
    """
    costs, possible = optima.costs, problem.probabilities > 0
    failures = seam.gather(optima.failure if np.isnan(costs).any() else None)
    failure = next(filter(None, failures), optima.failure)
    for status, chosen, text, expected in (
        (Status.infeasible, costs == np.inf, "No recourse is feasible", np.inf),
        (failure, np.isnan(costs), f"The solve ended as {failure}", np.nan),
        (Status.unbounded, (costs == -np.inf) & possible, "The recourse is unbounded", -np.inf),
    ):
        if where := _scenarios(problem, chosen, seam):
            return status, f"{text} in {where}.", expected
    expected = float(seam.sum(np.array([problem.probabilities[possible] @ costs[possible]]))[0])
    if where := _scenarios(problem, optima.rough, seam):
        return Status.inaccurate, f"The cost is short of the tolerance in {where}.", expected
    return Status.optimal, "Every scenario is solved.", expected


def _scenarios(problem: Problem, chosen: Mask, seam: Seam) -> str:
    """Words for the scenarios that any process has chosen; empty if there are none."""
    indices, names = np.flatnonzero(chosen), problem.scenario_names
    own = [(int(k), repr(names[k]) if names else "") for k in indices[:NAMED_SCENARIOS]]
    listed: list[str] = []
    found = total = 0
    for theirs, count, scenarios in seam.gather((own, len(indices), len(chosen))):
        listed += [name or str(total + k) for k, name in theirs]
        found, total = found + count, total + scenarios
    shown = ", ".join(listed[:NAMED_SCENARIOS]) + ", ..." * (found > NAMED_SCENARIOS)
    return f"{found:,} of {counted(total, 'scenario')} ({shown})" if found else ""


def _checked_decision(problem: Problem, first_stage: ArrayLike) -> Array:
    decision, size = real_array(first_stage, "first_stage"), problem.first.size
    if decision.shape != (size,):
        hint = ""
        if decision.shape == (size + 1,):
            hint = "; of a decision for with_cvar or with_entropic_risk, leave out the last entry"
        raise InputError(f"first_stage: expected shape ({size},), got {decision.shape}{hint}")
    require_finite(decision, "first_stage", False)
    return decision


def _broken_constraint(problem: Problem, decision: Array, tol: float, seam: Seam) -> str:
    """Words for the first-stage constraint that is broken the most; empty if all hold."""
    sizes = np.abs(decision)
    share, words = _worst_violation(problem, decision, sizes)
    if share > LENIENCE * tol:
        # Near zero, only the units of the whole problem can tell rounding from a violation.
        stages = [(problem.first, 1), *((stage, len(where)) for stage, where in problem._groups)]
        share, words = _worst_violation(problem, decision, sizes + solver_units(stages, seam)[0])
    return words if share > LENIENCE * tol else ""


def _worst_violation(problem: Problem, decision: Array, sizes: Array) -> tuple[float, str]:
    first, found = problem.first, [(0.0, "")]
    excess = outside(decision, first.lower, first.upper)
    if excess.any():
        shares = excess / np.where(excess > 0, np.maximum(sizes, excess), 1.0)
        at = int(shares.argmax())
        name = repr(first.names[at]) if first.names else at
        found.append((shares[at], f"a bound of first-stage variable {name} by {excess[at]:.3g}"))
    for index, item in enumerate(first.constraints):
        size = constraint_sizes(item, sizes, sizes)
        shares = violation(item, decision, size)
        if not shares.any():
            continue
        at = int(shares.argmax())
        name = item._quoted_name(at)
        if item._shape.is_entrywise:
            name = name or f"{at} of constraints[{index}]"
            words = f"first-stage row {name} by {shares[at] * size[at]:.3g}"
        else:
            name = name or f"constraints[{index}]"
            words = f"the first-stage {item._kind} {name}, which is not {item._shape.membership}"
        found.append((shares[at], words))
    return max(found)

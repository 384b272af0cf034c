"""What a solve returns, in the user's own scaling, order and sense."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import numpy as np

from .._base.arrays import Array, Indices
from .stage import counted


class Status(StrEnum):
    """How a solve ended. Members compare equal to their names as strings."""

    optimal = "optimal"
    inaccurate = "inaccurate"
    infeasible = "infeasible"
    unbounded = "unbounded"
    iteration_limit = "iteration_limit"
    time_limit = "time_limit"
    interrupted = "interrupted"
    numerical_error = "numerical_error"


@dataclass(frozen=True, eq=False)
class Duals:
    """The multipliers of one stage; second-stage arrays have a leading axis of K scenarios.

    Each is the rate at which the optimal objective changes as its active side rises, so a
    scenario's multipliers include its probability. `bounds` has one entry a variable.
    `constraints` follows the stage's own list: (n, n) for an `LMI`, and otherwise (m,).
    """

    bounds: Array
    constraints: tuple[Array, ...]


@dataclass(frozen=True)
class Residuals:
    """Relative errors on the user's data: constraints, stationarity and the duality gap."""

    primal: float
    dual: float
    gap: float


@dataclass(frozen=True)
class Iteration:
    """One Newton step, and the point that it reached.

    `phase` is "main", "extended" in an attempt with more digits, or names the auxiliary problem
    that the step and its figures belong to: "feasibility" or "ray".
    """

    iteration: int
    objective: float
    bound: float
    primal_residual: float
    dual_residual: float
    gap: float
    mu: float
    delta: float
    theta: float
    seconds: float
    phase: str = "main"


@dataclass(frozen=True)
class Timings:
    """Wall-clock seconds. `setup` and `iterations` include any compilation."""

    setup: float
    iterations: float
    total: float


@dataclass(frozen=True, eq=False)
class Certificate:
    """Proof that there is no optimum.

    For `infeasible`, the duals combine the constraints into ``0 >= 1``; in either sense they are
    positive on lower sides. For `unbounded`, the stages are a ray: each unit along it, from the
    result's feasible point, improves the objective by one.
    `scenarios` are the indices of those that carry the proof, heaviest first.

    For a `Tree`, the proof is in `stage_duals` or `stages`, as in a `Result`. `nodes` has each
    (stage, node) that carries it, heaviest first, and `scenarios` those of them that are leaves.
    """

    scenarios: tuple[int, ...]
    first_duals: Duals | None = None
    second_duals: Duals | list[Duals] | None = None
    first_stage: Array | None = None
    second_stage: Array | list[Array] | None = None
    expectation_duals: tuple[Array, ...] = ()
    stages: tuple[Array, ...] = ()
    stage_duals: tuple[Duals, ...] = ()
    nodes: tuple[tuple[int, int], ...] = ()


@dataclass(frozen=True, eq=False)
class Structure:
    """The two stages by which a problem was solved. Its `str` says so in a sentence.

    `scenarios` is 0 if none were used. `first_stage` has the indices of the variables that are in
    no scenario; of copies that were merged, it has one.
    """

    scenarios: int
    first_stage: Indices
    _sentence: str = field(repr=False)

    def __str__(self) -> str:
        return self._sentence


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The outcome of `solve`.

    Attributes
    ----------
    status, message
        How the solve ended, and a sentence on what happened and what to try.
    objective, bound
        The primal and the dual objective. In a minimisation both are inf if it is infeasible and
        -inf if it is unbounded; in a maximisation, the reverse.
    first_stage, second_stage
        Shapes (n1,) and (K, n2); a list of arrays where the scenarios' sizes differ.
    iterations, history
        The number of Newton steps, and a record of each.
    first_duals, second_duals
        `second_duals` is a list, one a scenario, if the second stage was given as a list.
    scenario_costs
        The second stage's cost in each scenario, with any quadratic term; shape (K,).
    certificate
        The proof of `infeasible` or `unbounded`; otherwise None.
    expectation_duals
        An array of shape (m,) for each of the problem's `expectations`, with the signs of `Duals`.

    For a `Tree`, `first_stage` is the root's, `second_stage` has the nodes of stage 1, and
    `scenario_costs` has the cost of each path after the root. `stages` has all nodes.
    """

    status: Status
    message: str
    objective: float
    bound: float
    first_stage: Array
    second_stage: Array | list[Array]
    iterations: int
    history: tuple[Iteration, ...]
    first_duals: Duals
    second_duals: Duals | list[Duals]
    scenario_costs: Array
    residuals: Residuals
    timings: Timings
    certificate: Certificate | None = None
    # These defaults also serve pickles that lack the attributes.
    expectation_duals: tuple[Array, ...] = ()
    # What a search found.
    _structure: Structure | None = None
    # A tree's values and duals.
    _stages: tuple[tuple[Array, ...], tuple[Duals, ...]] | None = None

    @property
    def stages(self) -> tuple[Any, ...]:
        """Each stage's values, of shape (nodes, n). A `Problem` has the root and its scenarios."""
        if self._stages is not None:
            return self._stages[0]
        return (self.first_stage[None], self.second_stage)[: 1 + bool(len(self.scenario_costs))]

    @property
    def stage_duals(self) -> tuple[Any, ...]:
        """Each stage's `Duals`, with a leading axis of nodes. They include its probability."""
        if self._stages is not None:
            return self._stages[1]
        own = self.first_duals
        root = Duals(own.bounds[None], tuple(table[None] for table in own.constraints))
        return (root, self.second_duals)[: 1 + bool(len(self.scenario_costs))]

    @property
    def structure(self) -> Structure:
        """The scenarios that were found in a problem of one stage, or else the problem's own."""
        if self._structure is not None:
            return self._structure
        scenarios, size = len(self.scenario_costs), len(self.first_stage)
        sentence = f"No scenarios were used: one stage has all {counted(size, 'variable')}."
        if scenarios:
            sentence = (
                f"The problem has {counted(scenarios, 'scenario')}, and a first stage of "
                f"{counted(size, 'variable')}."
            )
        return Structure(scenarios, np.arange(size), sentence)

    def __repr__(self) -> str:
        return (
            f"Result({self.status}, objective={self.objective:.10g}, bound={self.bound:.10g}, "
            f"iterations={self.iterations}, seconds={self.timings.total:.3g})"
        )

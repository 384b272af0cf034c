"""A two-stage problem: a first stage, the scenarios and their probabilities."""

import warnings
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Array, Indices, frozen
from .._base.errors import InputError
from .checks import checked_names, is_ordered, real_array
from .constraints import Linear
from .convexity import nonconvex_scenario
from .coupling import Coupling, checked_expectations, coupling_of, random_count
from .groups import Group, group_by_shape
from .stage import Stage, counted

# Published files round their probabilities. Sums this close to one are used as written.
PROBABILITY_SLACK = 0.02
PROBABILITY_ROUNDING = 1e-7


class Problem:
    """Optimise ``first.cost @ u + E[second.cost @ v] + offset``, with any quadratic terms.

    Parameters
    ----------
    first
        The decision u, taken before the scenario is known. Nothing in it is random.
    second
        The recourse v: one `Stage` whose random arrays have a leading axis of length K, or a
        list of K stages. Without it the problem is an ordinary LP or SDP.
    probabilities
        Shape (K,); equal by default.
    sense
        "min" or "max".
    offset
        A constant in the objective.
    scenario_names
        One name for each scenario, used in messages.
    expectations
        `Linear` rows that hold on average: ``lower <= technology @ u + E[matrix @ v] <= upper``.
        Only the matrix may be random. Where the scenarios' sizes differ, it is as wide as the
        largest, and zero beyond each scenario's own variables.
    """

    # These defaults also serve pickles that lack the attributes.
    expectations: tuple[Linear, ...] = ()
    _coupling: Coupling | None = None

    # Each scenario's own stage, where `second` was made from a list and cannot hold their names.
    _listed: tuple[Stage, ...] | None = None

    def __init__(
        self,
        first: Stage,
        second: Stage | Sequence[Stage] | None = None,
        probabilities: ArrayLike | None = None,
        *,
        sense: str = "min",
        offset: float = 0.0,
        scenario_names: Iterable[str] | None = None,
        expectations: Linear | Iterable[Linear] = (),
    ) -> None:
        _check_first(first)
        expectations = checked_expectations(expectations)
        if not isinstance(sense, str) or sense not in ("min", "max"):
            raise InputError(f"sense: expected 'min' or 'max', got {sense!r}")
        constant = real_array(offset, "offset")
        if constant.ndim or not np.isfinite(constant):
            raise InputError(f"offset: expected one finite number, got {offset!r}")
        self.first, self.sense, self.offset = first, sense, float(constant)
        require_symmetric(first, "first")
        require_convex(first, sense, "first")
        self.second: Stage | tuple[Stage, ...] | None
        self._groups: tuple[Group, ...]
        if isinstance(second, Stage):
            _check_technology(second, first.size, "second")
            require_symmetric(second, "second")
            require_convex(second, sense, "second")
            self.second = second
            count = second._scenarios or random_count(expectations)
            self.probabilities = _checked_probabilities(probabilities, count)
            self._groups = (Group(second, np.arange(len(self.probabilities))),)
        else:
            stages = _checked_stages(second, first.size)
            self.second = stages or None
            self.probabilities = _checked_probabilities(probabilities, len(stages))
            self._groups = group_by_shape(stages)
            for stage, indices in self._groups:
                require_convex(stage, sense, "second", indices)
        self.scenario_names = checked_names(scenario_names, self.scenarios, "scenario_names")
        self._expect(expectations)

    def _expect(self, expectations: tuple[Linear, ...]) -> None:
        self.expectations = expectations
        self._coupling = coupling_of(expectations, self.first, self._groups)

    @property
    def _whole_first(self) -> Stage:
        """The first stage with the coupling rows, as the solver and the proofs see it."""
        return self.first if self._coupling is None else self._coupling.first

    @property
    def _coupling_chances(self) -> Array:
        """What each scenario's terms are multiplied by in the coupling rows."""
        chances = None if self._coupling is None else self._coupling.chances
        return self.probabilities if chances is None else chances

    @property
    def _sign(self) -> float:
        """The factor that makes the objective one to minimise."""
        return 1.0 if self.sense == "min" else -1.0

    @property
    def _stages(self) -> list[tuple[Stage, int]]:
        """The whole first stage and each group's stage, with their numbers of scenarios."""
        return [(self._whole_first, 1), *((stage, len(at)) for stage, at in self._groups)]

    @property
    def scenarios(self) -> int:
        """K, the number of scenarios; zero without a second stage."""
        return len(self.probabilities)

    def _stage_of(self, scenario: int) -> Stage:
        """A stage with this scenario's names."""
        stages = self._listed or self.second
        assert stages is not None
        return stages[scenario] if isinstance(stages, tuple) else stages

    def _with_groups(self, groups: Sequence[Group], probabilities: Array) -> "Problem":
        """This first stage with other scenarios, already grouped and with any total weight.

        The groups' indices together are 0 .. len(probabilities) - 1. With several groups,
        `second` holds each scenario's whole group, and results list the scenarios one by one.
        """
        assert self._coupling is None, "the coupling rows would be lost"
        problem = Problem(self.first, sense=self.sense, offset=self.offset)
        problem._groups = tuple(groups)
        problem.probabilities = frozen(np.array(probabilities, np.float64))
        if len(groups) == 1:
            problem.second = groups[0].stage
        elif groups:
            owners = np.empty(len(probabilities), object)
            for stage, indices in groups:
                owners[indices] = stage
            problem.second = tuple(owners)
        return problem

    def _with_stages(
        self,
        stages: Sequence[Stage],
        probabilities: Array | None = None,
        sense: str | None = None,
    ) -> "Problem":
        """The same scenarios with other `_stages`, in which the coupling rows keep their places."""
        alone = Problem(stages[0], sense=sense or self.sense, offset=self.offset)
        groups = list(map(Group, stages[1:], (indices for _, indices in self._groups)))
        chances = self.probabilities if probabilities is None else probabilities
        problem = alone._with_groups(groups, chances)
        if self._coupling is not None:
            problem._coupling = self._coupling._replace(
                first=stages[0], chances=self._coupling_chances
            )
        return problem

    def __repr__(self) -> str:
        text = f"{self.sense}; first stage: {self.first._describe()}"
        if len(self._groups) == 1:
            text += f"; {counted(self.scenarios, 'scenario')}: {self._groups[0].stage._describe()}"
        elif self._groups:
            text += f"; {counted(self.scenarios, 'scenario')} of {len(self._groups)} shapes"
        if self.expectations:
            text += f"; {counted(sum(x.size for x in self.expectations), 'row')} in expectation"
        return f"Problem({text})"


def require_problem(problem: object, name: str = "problem") -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"{name}: expected a Problem, got {type(problem).__name__}")


def refuse_expectations(problem: Problem, user: str, name: str = "problem") -> None:
    """`user` takes each scenario by itself."""
    if problem._coupling is not None:
        raise InputError(
            f"{name}: expected no expectations, because {user} takes each scenario by itself and "
            "these rows tie them together; leave them out, or price them into the costs"
        )


def _check_first(first: Stage) -> None:
    if not isinstance(first, Stage):
        raise InputError(f"first: expected a Stage, got {type(first).__name__}")
    _require_not_random(first, "first", "the first stage is decided before the scenario is known")
    for index, constraint in enumerate(first.constraints):
        if constraint._technology is not None:
            raise InputError(
                f"first: expected no technology in constraints[{index}]; a first-stage "
                "constraint takes its coefficients as its first argument"
            )


def _require_not_random(stage: Stage, name: str, reason: str) -> None:
    for argument, count in stage._counts().items():
        if count is not None:
            raise InputError(
                f"{name}: expected nothing random, but {argument} has an extra leading axis of "
                f"length {count}; {reason}"
            )


def require_symmetric(stage: Stage, name: str) -> None:
    if fault := stage._asymmetry:
        scenario = "" if fault.scenario is None else f", scenario {fault.scenario}"
        raise InputError(f"{name}{scenario}: {fault.text}")


def require_convex(stage: Stage, sense: str, name: str, indices: Indices | None = None) -> None:
    """`indices` are the scenarios of a group that was made from a list."""
    if stage.quadratic is None or stage._convex_for == sense:
        return
    with np.errstate(all="ignore"):
        found = nonconvex_scenario(stage.quadratic, 1.0 if sense == "min" else -1.0)
    if found is not None:
        if indices is not None or stage.quadratic.scenarios:
            name += f", scenario {found if indices is None else indices[found]}"
        kind, other = ("positive", "negative") if sense == "min" else ("negative", "positive")
        raise InputError(
            f"{name}: expected quadratic to be {kind} semidefinite, for a convex problem with "
            f"sense {sense!r}, but it has a {other} eigenvalue that is more than rounding; check "
            "its sign, or set such eigenvalues to zero"
        )
    stage._convex_for = sense


def _check_technology(stage: Stage, size: int, name: str) -> None:
    for index, constraint in enumerate(stage.constraints):
        if constraint._technology is not None and constraint._technology.shape[1] != size:
            what = constraint._per_variable
            raise InputError(
                f"{name}: expected {size} {what} in the technology of constraints[{index}], one "
                f"for each first-stage variable; got {constraint._technology.shape[1]}"
            )


def _checked_stages(second: Sequence[Stage] | None, size: int) -> tuple[Stage, ...]:
    if second is None:
        return ()
    if not is_ordered(second):
        raise InputError(f"second: expected a Stage or a list of them, got {type(second).__name__}")
    stages = tuple(second)
    for scenario, stage in enumerate(stages):
        name = f"second, scenario {scenario}"
        if not isinstance(stage, Stage):
            raise InputError(f"{name}: expected a Stage, got {type(stage).__name__}")
        if stage._scenarios is not None:
            _require_not_random(stage, name, "each stage of a list is one scenario")
        _check_technology(stage, size, name)
        require_symmetric(stage, name)
    return stages


def _checked_probabilities(value: ArrayLike | None, count: int | None) -> Array:
    if value is None:
        count = 1 if count is None else count
        return frozen(np.full(count, 1 / max(count, 1)))
    array = np.array(real_array(value, "probabilities"))
    if count == 0 and array.size:
        raise InputError("probabilities: expected none, because there is no second stage")
    if array.ndim != 1 or count not in (None, len(array)):
        raise InputError(
            f"probabilities: expected shape ({'K' if count is None else count},), one for each "
            f"scenario; got {array.shape}"
        )
    bad = np.flatnonzero(~np.isfinite(array) | (array < 0))
    if len(bad):
        found = "NaN" if np.isnan(array[bad[0]]) else array[bad[0]]
        raise InputError(
            f"probabilities: expected finite numbers that are not negative, got {found} in "
            f"scenario {bad[0]}"
        )
    if count != 0:
        check_total_probability(float(array.sum()), "probabilities")
    return frozen(array)


def check_total_probability(total: float, name: str) -> None:
    """Refuse a total that is far from one, and warn of one that is near."""
    if not abs(total - 1) <= PROBABILITY_SLACK + PROBABILITY_ROUNDING:
        raise InputError(f"{name}: expected a sum of 1, to within 2%; got {total:.9g}")
    if abs(total - 1) > PROBABILITY_ROUNDING:
        warnings.warn(f"{name} sum to {total:.9g}, not 1; they are used as written", stacklevel=4)

"""A stage: variables with their costs, bounds and constraints."""

from collections.abc import Callable, Iterable
from inspect import signature
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Array, Indices, frozen
from .._base.errors import InputError
from .checks import (
    checked_names,
    common_count,
    count_of,
    is_ordered,
    real_array,
    require_finite,
    require_rank,
    sides,
)
from .constraints import Constraint, taken
from .matrix import ScenarioMatrix
from .quadratic import Fault, checked_quadratic


class Stage:
    """Variables v with ``lower <= v <= upper``, their cost and their constraints.

    Parameters
    ----------
    cost
        Shape (n,), or (K, n) if random.
    constraints
        `Linear`, `SOC`, `LMI`, `Exponential` and `Power` objects.
    lower, upper
        A scalar, shape (n,), or (K, n) if random. Variables are free unless bounded.
    names
        One name for each variable.
    quadratic
        Adds ``v @ quadratic @ v / 2`` to the cost. It takes the forms of `Linear`'s matrix, with
        shape (n, n). It must be symmetric, and positive semidefinite in a minimisation or negative
        semidefinite in a maximisation; `Problem` checks that.
    """

    # These defaults also serve pickles that lack the attributes.
    quadratic: ScenarioMatrix | None = None
    _asymmetry: Fault | None = None
    # The sense for which the cost is known to be convex.
    _convex_for: str | None = None

    def __init__(
        self,
        cost: ArrayLike,
        constraints: Iterable[Constraint] = (),
        *,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        names: Iterable[str] | None = None,
        quadratic: Any = None,
    ) -> None:
        array = real_array(cost, "Stage cost")
        require_finite(array, "Stage cost", require_rank(array, "Stage cost", 1, "variables"))
        self.cost = frozen(np.array(array, order="C"))
        self.size: int = array.shape[-1]
        self.lower, self.upper = sides(lower, upper, self.size, "Stage")
        self.names = checked_names(names, self.size, "Stage names")
        self.quadratic, self._asymmetry = checked_quadratic(quadratic, self.size)
        self.constraints = _checked_constraints(constraints, self.size)
        self._scenarios = common_count(self._counts())

    @property
    def _height(self) -> int:
        """The number of rows of all its constraints."""
        return sum(item._matrix.shape[0] for item in self.constraints)

    def _counts(self) -> dict[str, int | None]:
        counts = {
            "Stage cost": count_of(self.cost, 1),
            "Stage lower": count_of(self.lower, 1),
            "Stage upper": count_of(self.upper, 1),
            "Stage quadratic": self.quadratic.scenarios if self.quadratic else None,
        }
        for index, constraint in enumerate(self.constraints):
            for name, count in constraint._counts().items():
                counts[f"{name} of constraints[{index}]"] = count
        return counts

    def _replace(self, **changes: Any) -> "Stage":
        """The stage with these arguments changed, and checked as a new one is but for convexity."""
        stage = Stage(**{name: getattr(self, name) for name in ARGUMENTS} | changes)
        stage._convex_for = self._convex_for
        return stage

    def _cost_at(self, values: Array) -> Array:
        """The cost of (n,) or (K, n); one for each scenario if anything in it is random."""
        mean_slope = self.cost + self.quadratic.dot(values) / 2 if self.quadratic else self.cost
        return np.einsum("...j,...j->...", mean_slope, values)

    def _gradient_at(self, values: Array) -> Array:
        return self.cost + self.quadratic.dot(values) if self.quadratic else self.cost

    def _mapped(self, change: Callable[[Any], Any], **changes: Any) -> "Stage":
        """As `_replace`, with `change` applied to each of the stage's other arrays and matrices."""
        for name in ARGUMENTS:
            data = getattr(self, name)
            if name not in changes and isinstance(data, np.ndarray | ScenarioMatrix):
                changes[name] = change(data)
        return self._replace(**changes)

    def _take(self, scenarios: Indices | slice) -> "Stage":
        """The same stage with only these scenarios."""
        constraints = [constraint._take(scenarios) for constraint in self.constraints]
        return self._mapped(lambda data: taken(data, scenarios), constraints=constraints)

    def _constraint_counts(self) -> tuple[int, dict[str, list[int]]]:
        """The number of entrywise rows, and the orders of the other cones by kind."""
        orders: dict[str, list[int]] = {}
        for item in self.constraints:
            if own := item._shape.orders:
                orders.setdefault(item._kind, []).extend(own)
        rows = sum(item._shape.size for item in self.constraints if item._shape.is_entrywise)
        return rows, orders

    def _describe(self) -> str:
        rows, cones = self._constraint_counts()
        parts = [counted(self.size, "variable"), counted(rows, "row")]
        for kind, orders in cones.items():
            bound = "" if min(orders) == max(orders) else "up to "
            if kind.isupper():
                parts.append(f"{counted(len(orders), kind)} of order {bound}{max(orders)}")
            else:  # These cones have three rows each.
                parts.append(counted(len(orders), f"{kind.lower()} cone"))
        return ", ".join(parts + ["a quadratic cost"] * bool(self.quadratic))

    def __repr__(self) -> str:
        random = "" if self._scenarios is None else f"; {counted(self._scenarios, 'scenario')}"
        return f"Stage({self._describe()}{random})"


# A stage keeps each argument under its own name, in a form that the constructor takes again.
ARGUMENTS = tuple(signature(Stage).parameters)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _checked_constraints(constraints: Iterable[Constraint], size: int) -> tuple[Constraint, ...]:
    if isinstance(constraints, Constraint):
        constraints = [constraints]
    if not is_ordered(constraints):
        raise InputError(
            "Stage constraints: expected a sequence of constraints such as Linear, "
            f"got {type(constraints).__name__}"
        )
    result = tuple(constraints)
    for index, constraint in enumerate(result):
        if not isinstance(constraint, Constraint):
            raise InputError(
                f"Stage constraints[{index}]: expected a Linear, an SOC, an LMI, an Exponential "
                f"or a Power, got {type(constraint).__name__}"
            )
        if constraint._matrix.shape[1] != size:
            what = f"{constraint._kind} {constraint._argument}"
            raise InputError(
                f"Stage constraints[{index}]: expected {size} {what}, one for each entry of "
                f"cost; got {constraint._matrix.shape[1]}"
            )
    return result

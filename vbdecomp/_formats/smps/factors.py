"""Independent sources of randomness, each of which decides some of the core's numbers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Array, Indices
from .core import Slot


class Law(NamedTuple):
    """A continuous law with two parameters. `quantile` is handed scipy.special first."""

    parameters: str
    valid: Callable[[float, float], bool]
    quantile: Callable[[Any, float, float, Array], Array]


LAWS = {
    "UNIFORM": Law(
        "a lower end and an upper end that is no smaller",
        lambda low, high: low <= high,
        lambda _, low, high, u: low + (high - low) * u,
    ),
    "NORMAL": Law(
        "a mean and a variance that is not negative",
        lambda _, variance: variance >= 0,
        lambda special, mean, variance, u: mean + variance**0.5 * special.ndtri(u),
    ),
    "LOGNORM": Law(
        "the mean and the variance, not negative, of the logarithm",
        lambda _, variance: variance >= 0,
        lambda special, mean, variance, u: np.exp(mean + variance**0.5 * special.ndtri(u)),
    ),
    "GAMMA": Law(
        "a positive scale and a positive shape",
        lambda scale, shape: min(scale, shape) > 0,
        lambda special, scale, shape, u: scale * special.gammaincinv(shape, u),
    ),
    "BETA": Law(
        "two positive shapes",
        lambda a, b: min(a, b) > 0,
        lambda special, a, b, u: special.betaincinv(a, b, u),
    ),
}
LAWS["LOGNORMAL"] = LAWS["LOGNORM"]


@dataclass(frozen=True, eq=False)
class Factor(ABC):
    """Its values replace, add to or multiply those in `slots`, as `mode` says."""

    label: str
    line: int
    mode: str
    slots: list[Slot]

    @abstractmethod
    def quantile(self, uniforms: Array) -> Array:
        """The inverse distribution function at (n,) points of (0, 1), as (slots, n) values."""


@dataclass(frozen=True, eq=False)
class Discrete(Factor):
    """A distribution with finitely many outcomes.

    `table` has shape (slots, outcomes). A SCENARIOS section also has `names`, and in `branching`
    each scenario's parent and the period in which it leaves that.
    """

    table: Array
    probabilities: Array
    names: list[str] | None = None
    branching: tuple[Indices, Indices] | None = None

    def quantile(self, uniforms: Array) -> Array:
        cumulative = np.cumsum(self.probabilities)
        outcomes = np.searchsorted(cumulative / cumulative[-1], uniforms, side="right")
        return self.table.take(outcomes, axis=1)


@dataclass(frozen=True, eq=False)
class Continuous(Factor):
    law: str
    parameters: tuple[float, float]

    def quantile(self, uniforms: Array) -> Array:
        from scipy import special  # slow to import, and few files need it

        values = LAWS[self.law].quantile(special, *self.parameters, uniforms)
        return np.broadcast_to(values, (len(self.slots), len(uniforms)))

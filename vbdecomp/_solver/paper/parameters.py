"""What a user may set in Algorithm 1, and see of it."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from numpy.typing import ArrayLike

from ..._base.arrays import Array, frozen
from ..._base.errors import InputError
from ..._cones.barriers import checked_vector, positive_number
from ..._model.checks import real_array
from ..settings import StepRule
from .master import Style


class Iterate(NamedTuple):
    """A point at which Algorithm 1 found dy and delta. eta is of the minimisation, less offset."""

    mu: float
    y: Array
    eta: float
    dy: Array
    delta: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Parameters(StepRule):
    """Of a rule that solves (12) in every scenario."""

    gamma: float | None = None
    beta: float = 1 / 6
    mu0: float | None = None
    y0: ArrayLike | None = None
    watch: Callable[[Iterate], object] | None = None

    _is_slow: ClassVar[bool] = False

    def __post_init__(self) -> None:
        for name in ("gamma", "beta", "theta", "mu0", "epsilon"):
            if getattr(self, name, None) is not None or name == "beta":
                object.__setattr__(self, name, positive_number(getattr(self, name), name))
        if self.gamma is not None and self.gamma >= 1:
            raise InputError(f"gamma: expected a number above 0 and below 1, got {self.gamma!r}")
        if self.y0 is not None:
            y0 = real_array(self.y0, "y0")
            object.__setattr__(self, "y0", frozen(checked_vector(y0, y0.size, "y0")))
        if self.watch is not None and not callable(self.watch):
            raise InputError(f"watch: expected a function, got {self.watch!r}")

    @property
    @abstractmethod
    def _style(self) -> Style:
        """What it asks of eta."""

    @property
    def _epsilon(self) -> float:
        return 0.0

    def _gamma(self, complexity: float) -> float:
        """`complexity` is the paper's (m1 c1 + m2 c2)(1 + K)."""
        return self.gamma or 0.1

    def _theta(self, delta: float) -> float:
        """The length of a step, before any safeguard."""
        return 1.0

    def _steps_to_centre(self, parameter: float) -> float:
        """More than an e-fold of mu takes, if the gap on the path is mu times `parameter`."""
        return 0.0


def is_literal(hessian: object) -> bool:
    if not isinstance(hessian, str) or hessian not in ("schur", "paper"):
        raise InputError(f"hessian: expected 'schur' or 'paper', got {hessian!r}")
    return hessian == "paper"

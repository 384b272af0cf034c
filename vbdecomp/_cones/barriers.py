"""Barriers, as mixtures of the volumetric and the logarithmic one."""

import math
from abc import ABC, abstractmethod
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Array
from .._base.errors import InputError
from .._kernels.paper import travel
from .._kernels.runtime.sweep import Sweep
from .._kernels.runtime.tiles import Tiling
from .._model.checks import real_array, require_finite
from .._model.stage import Stage
from .derivatives import ExactOracle, put, ranks
from .inequalities import inequalities_of


class Derivatives(NamedTuple):
    """A function's value, gradient and Hessian at a point."""

    value: float
    gradient: Array
    hessian: Array


class Barrier(ABC):
    """``a V + b F``, with V the volumetric barrier and F the logarithmic one.

    On the central path the scaled dual is mu times the weight ``a Sigma + b I``. A subclass
    chooses a and b, and then works with every cone and step rule.

    Parameters
    ----------
    c1, c2
        The factors of the first stage's and of each scenario's barrier in (11) and (12). By
        default the paper's 225 sqrt(n1) and 450 n2^3 for the volumetric barrier, 1 for the
        logarithmic one, and 225 / b for a mixture. The primal rule's defaults are the root of K,
        and a scenario's probability over the mean one. The adaptive rule reads neither.
    """

    c1: float | None = None
    c2: float | None = None

    def __init__(self, *, c1: float | None = None, c2: float | None = None) -> None:
        if c1 is not None:
            self.c1 = positive_number(c1, "c1")
        if c2 is not None:
            self.c2 = positive_number(c2, "c2")

    @abstractmethod
    def mixture(self, directions: int, order: int) -> tuple[float, float]:
        """(a, b) for a stage with so many free directions, in a cone of this total order."""

    def evaluate(
        self, stage: Stage, values: ArrayLike, first_stage: ArrayLike | None = None
    ) -> Derivatives:
        """The barrier of a stage's bounds and constraints at a point inside, without c1 or c2.

        A stage with technology needs `first_stage`. This is then the paper's V2(y, x), and the
        derivatives run over y and then x. The stage must not be random.
        """
        if not isinstance(stage, Stage) or stage._scenarios is not None:
            raise InputError(f"stage: expected a Stage with nothing random, got {stage!r}")
        widths = {item._technology.shape[1] for item in stage.constraints if item._technology}
        if len(widths) > 1:
            raise InputError(f"stage: expected technology of one width, got {sorted(widths)}")
        if first_stage is None and widths:
            raise InputError("first_stage: expected a vector, because the stage has technology")
        given = real_array([] if first_stage is None else first_stage, "first_stage")
        y = checked_vector(given, max(widths, default=given.size), "first_stage")
        x = checked_vector(values, stage.size, "values")
        batch = inequalities_of(stage, 1, len(y), 1.0)
        if ranks(batch.slack.own)[0] < stage.size:
            raise InputError(
                "stage: expected variables with linearly independent coefficients in the "
                "constraints and bounds (the paper's Assumption 3)"
            )
        tiling, mixture = Tiling(1, 1), self._checked_mixture(stage.size, int(batch.orders[0]))
        terms, state = tiling.shared(np.array(mixture)), tiling.scratch(travel.STATE_SIZE)
        oracle, out = ExactOracle(batch, tiling, terms, state), tiling.scratch(1)
        put(oracle.values, x)
        put(oracle.first_stage, y)
        steps = [*oracle.prepare(), *oracle.differentiate(), *oracle.extend(), oracle.evaluate(out)]
        Sweep(tiling, steps).run()
        value = float(out.array[0, 0, 0])
        if batch.form.equations or not math.isfinite(value):
            raise InputError("values: expected a point strictly inside every constraint and bound")
        return Derivatives(value, *oracle.out_of_frame(with_own=True))

    def _checked_mixture(self, directions: int, order: int) -> tuple[float, float]:
        if directions == 0 or order == 0:  # there is no volume to measure
            return 0.0, 1.0
        answer = self.mixture(directions, order)
        name = f"{type(self).__name__}.mixture"
        pair = real_array(answer, name)
        if pair.shape != (2,) or not (np.isfinite(pair).all() and pair.min() >= 0 and pair.any()):
            raise InputError(f"{name}: expected two numbers from 0, not both 0; got {answer!r}")
        return float(pair[0]), float(pair[1])

    def _given_constant(self, first: bool) -> float | None:
        given = self.c1 if first else self.c2
        return None if given is None else positive_number(given, "c1" if first else "c2")

    def _papers_constant(self, mixture: tuple[float, float], order: int, first: bool) -> float:
        """c1 or c2. With b > 0 it makes the barrier self-concordant, by (19) and (23)."""
        a, b = mixture
        if b:
            return (225 if a else 1) / b
        return (225 * math.sqrt(order) if first else 450 * order**3) / a


class LogarithmicBarrier(Barrier):
    """``-log det S``."""

    def mixture(self, directions: int, order: int) -> tuple[float, float]:
        return 0.0, 1.0


class VolumetricBarrier(Barrier):
    """Half the log determinant of the logarithmic barrier's Hessian."""

    def mixture(self, directions: int, order: int) -> tuple[float, float]:
        return 1.0, 0.0


class HybridBarrier(Barrier):
    """The volumetric barrier, plus enough of the logarithmic one to see the whole cone."""

    def mixture(self, directions: int, order: int) -> tuple[float, float]:
        return 1.0, directions / order


BARRIERS = {
    "hybrid": HybridBarrier,
    "volumetric": VolumetricBarrier,
    "logarithmic": LogarithmicBarrier,
}


def positive_number(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name}: expected a finite number above 0, got {value!r}")
    return float(value)


def checked_vector(value: ArrayLike, size: int, name: str) -> Array:
    vector = np.array(real_array(value, name))
    if vector.shape != (size,):
        raise InputError(f"{name}: expected shape ({size},), got {vector.shape}")
    require_finite(vector, name, False)
    return vector

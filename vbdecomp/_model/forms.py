"""The paper's own forms of a stochastic semidefinite program."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Array
from .._base.errors import InputError
from .checks import real_array, require_finite, require_rank
from .constraints import LMI, Linear
from .matrix import ScenarioMatrix
from .problem import Problem
from .result import Result
from .stage import Stage
from .symmetric import (
    checked_coefficients,
    checked_symmetric,
    multiplicity,
    order_of,
    packed_size,
    unpack,
)


def ssdp(
    b: ArrayLike,
    A: ArrayLike,
    C: ArrayLike,
    d: ArrayLike,
    W: ArrayLike,
    T: ArrayLike,
    D: ArrayLike,
    probabilities: ArrayLike | None = None,
) -> Problem:
    """The paper's (9)-(10): minimise ``b @ y + E[d @ x]``.

    The constraints are ``sum y[i] A[i] - C >= 0`` and, in every scenario,
    ``sum y[i] W[i] + sum x[j] T[j] - D >= 0``, in the semidefinite order. Any of d, W, T and D
    may have a leading axis of K scenarios. d is not multiplied by the probabilities.
    """
    with _in_letters("ssdp (cost is b, matrices is A, constant is C)"):
        first = Stage(b, [LMI(A, -real_array(C, "C"))])
    with _in_letters("ssdp (cost is d, technology is W, matrices is T, constant is D)"):
        second = Stage(d, [LMI(T, -real_array(D, "D"), technology=W)])
        return Problem(first, second, probabilities)


def ssdp_dual(
    b: ArrayLike,
    A: ArrayLike,
    C: ArrayLike,
    d: ArrayLike,
    W: ArrayLike,
    T: ArrayLike,
    D: ArrayLike,
    probabilities: ArrayLike | None = None,
) -> Problem:
    """The paper's dual standard form (4)-(8): maximise ``b @ y + E[d @ x]``.

    The constraints are ``sum y[i] A[i] <= C`` and, in every scenario,
    ``sum y[i] W[i] + sum x[j] T[j] <= D``, in the semidefinite order. Any of d, W, T and D may
    have a leading axis of K scenarios.
    """
    with _in_letters("ssdp_dual (cost is b, matrices is A, constant is C)"):
        first = Stage(b, [LMI(_negated(A, "A"), real_array(C, "C"))])
    with _in_letters("ssdp_dual (cost is d, technology is W, matrices is T, constant is D)"):
        second = Stage(d, [LMI(_negated(T, "T"), real_array(D, "D"), technology=_negated(W, "W"))])
        return Problem(first, second, probabilities, sense="max")


class PrimalProblem(Problem):
    """A `Problem` whose variables are the lower triangles of X and of Y, row by row."""

    def matrices(self, result: Result) -> tuple[Array, Array]:
        """X (n1, n1) and Y (K, n2, n2) from a result of this problem."""
        shapes = (self.first.size,), (self.scenarios, self._groups[0].stage.size)
        if not isinstance(result, Result) or shapes != (
            result.first_stage.shape,
            getattr(result.second_stage, "shape", None),
        ):
            raise InputError(f"result: expected a Result of this problem, got {result!r}")
        return unpack(result.first_stage), unpack(np.asarray(result.second_stage))


def ssdp_primal(
    C: ArrayLike,
    A: ArrayLike,
    b: ArrayLike,
    D: ArrayLike,
    T: ArrayLike,
    W: ArrayLike,
    d: ArrayLike,
    probabilities: ArrayLike | None = None,
) -> PrimalProblem:
    """The paper's primal standard form (1)-(3): minimise ``C . X + E[D . Y]``.

    X and Y are positive semidefinite, ``A[i] . X = b[i]`` and, in every scenario,
    ``T[j] . X + W[j] . Y = d[j]``. Any of D, T, W and d may have a leading axis of K scenarios.
    Read the answer with ``X, Y = problem.matrices(result)``.
    """
    with _in_letters("ssdp_primal"):
        first_cost, second_cost = _inner_product(C, "C"), _inner_product(D, "D")
        n1, n2 = order_of(first_cost.shape[-1]), order_of(second_cost.shape[-1])
        b, d = _right_side(b, "b"), _right_side(d, "d")
        rows = _inner_products(A, "A", n1, "C", b, "b")
        technology = _inner_products(T, "T", n1, "C", d, "d")
        recourse = _inner_products(W, "W", n2, "D", d, "d")
    with _in_letters("ssdp_primal (cost is C, matrix is A, the sides are b)"):
        first = Stage(first_cost, [Linear(rows, lower=b, upper=b), _semidefinite(n1, "X")])
    with _in_letters("ssdp_primal (cost is D, technology is T, matrix is W, the sides are d)"):
        equations = Linear(recourse, technology=technology, lower=d, upper=d)
        second = Stage(second_cost, [equations, _semidefinite(n2, "Y")])
        return PrimalProblem(first, second, probabilities)


@contextmanager
def _in_letters(key: str) -> Iterator[None]:
    """Say which of the paper's letters the model's words stand for."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _negated(matrices: Any, name: str) -> Any:
    if matrices is None:
        return None
    packed = checked_coefficients(matrices, name)
    return [] if packed is None else packed.with_scaled_rows(-np.ones(packed.shape[0]))


def _inner_product(matrix: ArrayLike, name: str) -> Array:
    packed = checked_symmetric(matrix, name, 2)
    return packed * multiplicity(order_of(packed.shape[-1]))


def _right_side(value: ArrayLike, name: str) -> Array:
    array = real_array(value, name)
    require_finite(array, name, require_rank(array, name, 1, "equations"))
    return array


def _inner_products(
    matrices: Any, name: str, order: int, like: str, side: Array, side_name: str
) -> ScenarioMatrix:
    """One row for each matrix, whose product with a lower triangle is their inner product."""
    packed = checked_coefficients(matrices, name) or ScenarioMatrix.zeros(packed_size(order), 0)
    if packed.shape != (packed_size(order), side.shape[-1]):
        found = order_of(packed.shape[0])
        raise InputError(
            f"{name}: expected {side.shape[-1]} matrices, as in {side_name}, of order {order}, as "
            f"in {like}; got {packed.shape[1]} of order {found}"
        )
    return packed.with_scaled_rows(multiplicity(order)).transpose()


def _semidefinite(order: int, name: str) -> LMI:
    size = packed_size(order)
    return LMI(
        ScenarioMatrix((size, size), np.arange(size), np.arange(size), np.ones(size)), name=name
    )

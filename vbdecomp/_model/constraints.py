"""What every constraint answers, and the kinds: rows, second-order cones and LMIs."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from copy import copy
from types import EllipsisType
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from .._base import tuning
from .._base.arrays import Array, Indices, frozen
from .._base.errors import InputError
from .._base.memory import require_memory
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
from .matrix import ScenarioMatrix, checked_matrix
from .shapes import Diagonal, SecondOrder, Semidefinite, Shape
from .symmetric import checked_coefficients, checked_symmetric, order_of, packed_size


class Sides(NamedTuple):
    """The right-hand sides of a constraint.

    ``sign * lower <= rows <= sign * upper``, each of shape (rows,) or (K, rows).

    The sign spares a cone a negated copy of its constant.
    """

    lower: Array
    upper: Array
    sign: float = 1.0

    def signed(self) -> tuple[Array, Array]:
        """The lower and the upper side, with the sign multiplied in."""
        return (self.lower, self.upper) if self.sign > 0 else (-self.lower, -self.upper)


def taken(data: Any, scenarios: Indices | slice) -> Any:
    """Only these scenarios of a vector or a matrix, which may be shared or None."""
    if isinstance(data, np.ndarray):
        return data[scenarios] if data.ndim == 2 else data
    return data and data.take(scenarios)


class Constraint(ABC):
    """Rows ``_technology @ u + _matrix @ v`` whose excess over their lower sides is in a cone."""

    _matrix: ScenarioMatrix
    _technology: ScenarioMatrix | None

    # For messages: the kind's name, its first argument, and what that has for each variable.
    _kind: str
    _argument: ClassVar[str] = "matrix columns"
    _per_variable: ClassVar[str] = "columns"

    @property
    @abstractmethod
    def _shape(self) -> Shape:
        """The cone."""

    @property
    @abstractmethod
    def _sides(self) -> Sides:
        """Only an entrywise cone has finite upper sides."""

    @property
    @abstractmethod
    def _names(self) -> tuple[str, ...] | None:
        """One for each row of an entrywise cone; else one for the whole."""

    @abstractmethod
    def _set_sides(self, new: Sides) -> None:
        """Check and store them, in a copy that `_replace` is making."""

    @abstractmethod
    def _set_names(self, names: tuple[str, ...] | None) -> None:
        """Likewise."""

    @abstractmethod
    def _counts(self) -> dict[str, int | None]:
        """The number of scenarios in each argument, by its name; None where it is shared."""

    def _replace(
        self,
        *,
        matrix: ScenarioMatrix | EllipsisType = ...,
        technology: ScenarioMatrix | EllipsisType | None = ...,
        sides: Sides | EllipsisType = ...,
        names: tuple[str, ...] | EllipsisType | None = ...,
    ) -> Self:
        """A constraint in the same cone, which shares all that is not given."""
        result = copy(self)
        if matrix is not ...:
            result._matrix = matrix
        if technology is not ...:
            result._technology = technology
        if sides is not ...:
            result._set_sides(sides)
        if names is not ...:
            result._set_names(names)
        return result

    @property
    def _is_matrix_variable(self) -> bool:
        """Whether it may be a matrix whose entries are variables, and large enough to eliminate."""
        shape = self._shape
        is_large = shape.dense_order >= tuning.LEAST_ELIMINATED_ORDER
        return is_large and len(self._matrix.rows) == shape.size

    def _dual_sides(self) -> tuple[Array, Array]:
        """What a positive and a negative multiplier of each row weigh in the dual objective."""
        lower, upper = self._sides.signed()
        return lower, upper if self._shape.is_entrywise else lower

    def _quoted_name(self, row: int) -> str:
        """The name of this row's constraint, for messages; empty if it has none."""
        name = self._names and self._names[row if self._shape.is_entrywise else 0]
        return repr(name) if name else ""

    def _take(self, scenarios: Indices | slice) -> Self:
        """The same constraint with only these scenarios."""
        lower, upper, sign = self._sides
        return self._replace(
            matrix=taken(self._matrix, scenarios),
            technology=taken(self._technology, scenarios),
            sides=Sides(taken(lower, scenarios), taken(upper, scenarios), sign),
        )


class Linear(Constraint):
    """The rows ``lower <= technology @ u + matrix @ v <= upper``.

    u is the first stage and v the stage's own variables. Equal sides make an equation.

    Parameters
    ----------
    matrix, technology
        A dense array or SciPy sparse matrix of shape (m, n); if random, an array of shape
        (K, m, n) or a sequence of K sparse matrices.
    lower, upper
        A scalar, shape (m,), or (K, m) if random.
    names
        One name for each row, used in messages.
    """

    _kind = "Linear"

    def __init__(
        self,
        matrix: Any,
        *,
        technology: Any = None,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        names: Iterable[str] | None = None,
    ) -> None:
        self._matrix = checked_matrix(matrix, "Linear matrix")
        self.size = self._matrix.shape[0]
        self._technology = _checked_technology(technology, self.size, "Linear")
        self.lower, self.upper = sides(lower, upper, self.size, "Linear")
        self.names = checked_names(names, self.size, "Linear names")
        common_count(self._counts())

    @property
    def _shape(self) -> Shape:
        return Diagonal(self.size)

    @property
    def _sides(self) -> Sides:
        return Sides(self.lower, self.upper)

    @property
    def _names(self) -> tuple[str, ...] | None:
        return self.names

    def _set_sides(self, new: Sides) -> None:
        self.lower, self.upper = sides(*new.signed(), self.size, "Linear")

    def _set_names(self, names: tuple[str, ...] | None) -> None:
        self.names = names

    def _counts(self) -> dict[str, int | None]:
        return {
            "Linear matrix": self._matrix.scenarios,
            "Linear technology": self._technology.scenarios if self._technology else None,
            "Linear lower": count_of(self.lower, 1),
            "Linear upper": count_of(self.upper, 1),
        }

    def __repr__(self) -> str:
        return f"Linear({self.size} rows, {self._matrix.shape[1]} variables)"


class Conic(Constraint):
    """The rows plus a constant are in a cone, under one name."""

    _constant: Array
    name: str | None

    @property
    def _sides(self) -> Sides:
        return Sides(self._constant, np.full(self._shape.size, -np.inf), sign=-1.0)

    @property
    def _names(self) -> tuple[str, ...] | None:
        return None if self.name is None else (self.name,)

    def _set_sides(self, new: Sides) -> None:
        self._constant = frozen(-new.sign * new.lower)
        require_finite(self._constant, f"{self._kind} constant", new.lower.ndim == 2)

    def _set_names(self, names: tuple[str, ...] | None) -> None:
        self.name = names[0] if names else None

    def _counts(self) -> dict[str, int | None]:
        return {
            f"{self._kind} {self._argument.split()[0]}": self._matrix.scenarios,
            f"{self._kind} technology": self._technology.scenarios if self._technology else None,
            f"{self._kind} constant": count_of(self._constant, 1),
        }


class InCone(Conic):
    """A constraint in a cone of any shape, which a reduction makes from data that is checked."""

    def __init__(
        self,
        shape: Shape,
        matrix: ScenarioMatrix,
        technology: ScenarioMatrix | None,
        constant: Array,
    ) -> None:
        self._cones, self._kind, self.name = shape, shape.name, None
        self._matrix, self._technology, self._constant = matrix, technology, frozen(constant)

    @property
    def _shape(self) -> Shape:
        return self._cones


class InRows(Conic):
    """A constraint whose data is given row by row, as that of a `Linear` is."""

    _cones: Shape

    def __init__(self, matrix: Any, constant: Any, technology: Any, name: str | None) -> None:
        self._matrix = checked_matrix(matrix, f"{self._kind} matrix")
        self.size, what = self._matrix.shape[0], f"{self._kind} constant"
        self._technology = _checked_technology(technology, self.size, self._kind)
        array = real_array(np.zeros(self.size) if constant is None else constant, what)
        require_finite(array, what, require_rank(array, what, 1, "rows"))
        if array.shape[-1] != self.size:
            raise InputError(
                f"{what}: expected {self.size} entries, one for each row of matrix; "
                f"got {array.shape[-1]}"
            )
        self._constant = frozen(np.array(array, order="C"))
        self.name = None if name is None else str(name)
        common_count(self._counts())

    @property
    def _shape(self) -> Shape:
        return self._cones


class SOC(InRows):
    """With ``r = technology @ u + matrix @ v + constant``, ``r[0] >= norm(r[1:])``.

    Parameters
    ----------
    matrix, technology
        As for `Linear`: shape (m, n), dense or sparse, shared or random.
    constant
        Shape (m,), or (K, m) if random. Zero by default.
    sizes
        Cuts r into consecutive cones of these sizes, which add up to m. One cone by default.
    name
        Used in messages.
    """

    _kind = "SOC"

    def __init__(
        self,
        matrix: Any,
        constant: ArrayLike | None = None,
        *,
        technology: Any = None,
        sizes: Iterable[int] | None = None,
        name: str | None = None,
    ) -> None:
        super().__init__(matrix, constant, technology, name)
        self.sizes = _checked_sizes(sizes, self.size)
        self._cones = SecondOrder(self.size, self.sizes)

    def __repr__(self) -> str:
        cones = "" if len(self.sizes) == 1 else f" in {len(self.sizes)} cones"
        return f"SOC({self.size} rows{cones}, {self._matrix.shape[1]} variables)"


class LMI(Conic):
    """``sum u[i] technology[i] + sum v[j] matrices[j] + constant`` is positive semidefinite.

    Parameters
    ----------
    matrices, technology
        One symmetric matrix for each variable: shape (variables, n, n), a sequence of SciPy
        sparse matrices; if random, shape (K, variables, n, n) or K such sequences.
    constant
        Shape (n, n), or (K, n, n) if random. Zero by default.
    name
        Used in messages.
    """

    _kind, _argument, _per_variable = "LMI", "matrices", "matrices"

    def __init__(
        self,
        matrices: Any,
        constant: Any = None,
        *,
        technology: Any = None,
        name: str | None = None,
    ) -> None:
        # Each column of _matrix and _technology, and _constant, is a packed lower triangle.
        own = checked_coefficients(matrices, "LMI matrices")
        linked = None if technology is None else checked_coefficients(technology, "LMI technology")
        packed = None if constant is None else checked_symmetric(constant, "LMI constant", 2)
        sizes = {
            "matrices": own.shape[0] if own else None,
            "technology": linked.shape[0] if linked else None,
            "constant": None if packed is None else packed.shape[-1],
        }
        orders = [(key, order_of(size)) for key, size in sizes.items() if size is not None]
        if not orders:
            raise InputError("LMI matrices: expected at least one matrix, or a constant")
        source, self.order = orders[0]
        for key, order in orders[1:]:
            if order != self.order:
                raise InputError(
                    f"LMI {key}: expected {self.order}x{self.order} matrices, as in {source}; "
                    f"got {order}x{order}"
                )
        what = f"LMI: a matrix of order {self.order:,}"
        require_memory(8 * packed_size(self.order), what, "split it into smaller blocks")
        self._matrix = own or ScenarioMatrix.zeros(packed_size(self.order), 0)
        self._technology = linked
        self._constant = frozen(np.zeros(packed_size(self.order)) if packed is None else packed)
        self.name = None if name is None else str(name)
        common_count(self._counts())

    @property
    def _shape(self) -> Shape:
        return Semidefinite(self.order)

    def __repr__(self) -> str:
        return f"LMI({self.order}x{self.order}, {self._matrix.shape[1]} variables)"


def _checked_technology(value: Any, height: int, kind: str) -> ScenarioMatrix | None:
    matrix = None if value is None else checked_matrix(value, f"{kind} technology")
    if matrix and matrix.shape[0] != height:
        raise InputError(
            f"{kind} technology: expected {height} rows, as in matrix; got {matrix.shape[0]}"
        )
    return matrix


def _checked_sizes(sizes: Iterable[int] | None, total: int) -> tuple[int, ...]:
    if sizes is None:
        return (total,) if total else ()
    array = real_array(list(sizes), "SOC sizes") if is_ordered(sizes) else None
    if array is None or array.ndim != 1:
        raise InputError(f"SOC sizes: expected a sequence with one size a cone, got {sizes!r}")
    bad = np.flatnonzero(~(array >= 1) | (array != np.floor(array)))
    if len(bad):
        raise InputError(
            f"SOC sizes: expected positive integers, got {array[bad[0]]:g} at index {bad[0]}"
        )
    if array.sum() != total:
        raise InputError(
            f"SOC sizes: expected a sum of {total}, the rows of matrix; got {array.sum():.0f}"
        )
    return tuple(array.astype(np.intp).tolist())

"""Turn what users pass into checked, read-only arrays, or say what is wrong with it."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, cast

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .._base.arrays import Array, frozen
from .._base.errors import InputError

# Modelling tools write "no bound" as 1e20 or 1e30.
INFINITE_SIDE = 1e20
# Limits that cross by this share of their size are equal but for rounding.
CROSSING = 1e-14


def real_array(value: Any, name: str) -> Array:
    """View `value` as real numbers; the result may share memory with it."""
    if value is None:
        raise InputError(f"{name}: expected an array of real numbers, got None")
    if np.ma.is_masked(value):
        raise InputError(f"{name}: expected an array of real numbers, got masked entries")
    try:
        array = np.asarray(value.toarray() if sp.issparse(value) else value)
        if array.dtype.kind in "biufO":
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"{name}: expected a rectangular array of real numbers{_ragged_item(value)} ({error})"
        ) from None
    raise InputError(f"{name}: expected real numbers, got values of type {array.dtype}")


def _ragged_item(value: Any) -> str:
    try:
        shapes = [np.shape(item) for item in value]
    except (TypeError, ValueError):
        return ""
    for index, shape in enumerate(shapes):
        if shape != shapes[0]:
            return f", but row or scenario {index} has shape {shape} and the first {shapes[0]}"
    return ""


def place(index: Iterable[int], random: bool) -> str:
    """Words for a position in an array whose first axis may count scenarios."""
    position = [int(i) for i in index]
    if random:
        return f"in scenario {position[0]} at index {position[1:]}"
    return f"at index {position}"


def require_finite(array: Array, name: str, random: bool) -> None:
    if not np.isfinite(array).all():
        index = tuple(np.argwhere(~np.isfinite(array))[0])
        found = "NaN" if np.isnan(array[index]) else array[index]
        raise InputError(f"{name}: expected finite numbers, got {found} {place(index, random)}")


def require_rank(array: Array, name: str, rank: int, axes: str) -> bool:
    """Check for shape (axes) or (K, axes), and tell whether the array is random."""
    if array.ndim not in (rank, rank + 1):
        shared = f"({axes},)" if rank == 1 else f"({axes})"
        raise InputError(
            f"{name}: expected shape {shared}, or (K, {axes}) if it is random; got {array.shape}"
        )
    random = array.ndim > rank
    if random and len(array) == 0:
        raise InputError(f"{name}: expected at least one scenario, got shape {array.shape}")
    return random


def sides(lower: ArrayLike, upper: ArrayLike, size: int, owner: str) -> tuple[Array, Array]:
    """Check a pair of bounds; each comes back with shape (size,) or (K, size)."""
    low = _side(lower, f"{owner} lower", size, np.inf)
    high = _side(upper, f"{owner} upper", size, -np.inf)
    common_count({f"{owner} lower": count_of(low, 1), f"{owner} upper": count_of(high, 1)})
    if not (is_above := low > high).any():
        return low, high
    crossed = cross(low, high)
    if crossed.any():
        index = tuple(np.argwhere(crossed)[0])
        values = [np.broadcast_to(side, crossed.shape)[index] for side in (low, high)]
        raise InputError(
            f"{owner}: expected lower <= upper, got lower {values[0]:g} and upper {values[1]:g} "
            f"{place(index, crossed.ndim == 2)}; no point satisfies that"
        )
    return frozen(np.where(is_above, high, low)), high


def cross(lower: Any, upper: Any) -> Any:
    """Whether a lower limit is above the upper by more than rounding, which makes them equal."""
    with np.errstate(invalid="ignore"):
        return (lower > upper) & ~np.less_equal(lower, upper + CROSSING * (abs(upper) + 0.1))


def _side(value: ArrayLike, name: str, size: int, impossible: float) -> Array:
    array = real_array(value, name)
    if array.ndim == 0:
        array = np.full(size, array)
    random = require_rank(array, name, 1, str(size))
    if array.shape[-1] != size:
        raise InputError(
            f"{name}: expected a scalar, shape ({size},), or (K, {size}) if it is random; "
            f"got {array.shape}"
        )
    array = np.array(array, order="C")
    array[array >= INFINITE_SIDE] = np.inf
    array[array <= -INFINITE_SIDE] = -np.inf
    bad = np.isnan(array) | (array == impossible)
    if bad.any():
        index = tuple(np.argwhere(bad)[0])
        found = "NaN" if np.isnan(array[index]) else array[index]
        raise InputError(
            f"{name}: expected finite numbers or {-impossible}, got {found} {place(index, random)}"
        )
    return frozen(array)


def is_ordered(value: object) -> bool:
    """Whether `value` yields items in an order that the user chose, as a list does."""
    if isinstance(value, str | bytes | set | frozenset) or sp.issparse(value):
        return False
    return isinstance(value, Iterable) and getattr(value, "ndim", 1) > 0


class LazyNames(Sequence[str]):
    """Distinct names that are spelled only when read: a message needs few of a model's millions."""

    def __init__(self, size: int, spell: Callable[[int], str]) -> None:
        self._places, self._spell = range(size), spell

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, at: Any) -> Any:
        places = self._places[at]
        return tuple(map(self._spell, places)) if isinstance(at, slice) else self._spell(places)


def checked_names(names: Iterable[str] | None, size: int, name: str) -> tuple[str, ...] | None:
    if names is None or (isinstance(names, LazyNames) and len(names) == size):
        return cast(tuple[str, ...] | None, names)
    if not is_ordered(names):
        raise InputError(f"{name}: expected a sequence of {size} strings, got {names!r}")
    result = tuple(str(item) for item in names)
    if len(result) != size:
        raise InputError(f"{name}: expected {size} names, got {len(result)}")
    seen: set[str] = set()
    for item in result:
        if item in seen:
            raise InputError(f"{name}: expected distinct names, got {item!r} twice")
        seen.add(item)
    return result


def count_of(array: Array, rank: int) -> int | None:
    """The number of scenarios in an array whose shared form has this rank; None if shared."""
    return len(array) if array.ndim > rank else None


def common_count(counts: dict[str, int | None]) -> int | None:
    """The one number of scenarios that all the random arguments have."""
    random = [(name, count) for name, count in counts.items() if count is not None]
    for name, count in random[1:]:
        if count != random[0][1]:
            raise InputError(
                f"{name}: expected {random[0][1]} scenarios, as in {random[0][0]}; got {count}"
            )
    return random[0][1] if random else None

"""The table of a matrix's random entries, kept sparse where the scenarios' patterns differ."""

from functools import cached_property
from typing import Any

import scipy.sparse as sp

from .._base.arrays import Array
from .._base.memory import require_memory


class SparseDraws:
    """A table of shape (K, entries) that is mostly zeros, and is filled in only on demand."""

    def __init__(self, table: Any) -> None:
        self.table = sp.csr_array(table)
        self.last_packed: tuple[Any, Any, Any] = None, None, None

    def __len__(self) -> int:
        return self.table.shape[0]

    def __getitem__(self, scenarios: Any) -> "SparseDraws":
        return SparseDraws(self.table[scenarios])

    def __abs__(self) -> "SparseDraws":
        return SparseDraws(abs(self.table))

    def __mul__(self, factors: Array) -> "SparseDraws":
        """By a row of shape (entries,)."""
        table = self.table
        scaled = table.data * factors[table.indices]
        return SparseDraws(sp.csr_array((scaled, table.indices, table.indptr), table.shape))

    def __reduce__(self) -> tuple[Any, ...]:
        return SparseDraws, (self.table,)  # without the filled table

    @cached_property
    def filled(self) -> Array:
        require_room_for_union(*self.table.shape)
        return self.table.toarray()


def require_room_for_union(count: int, entries: int) -> None:
    # Twice, as whoever asks for the table goes on to copy it into lanes, or to multiply it.
    require_memory(
        2 * 8 * count * entries,
        f"problem: its scenarios' matrices differ in pattern, and giving each of {count:,} "
        f"scenarios all {entries:,} positions",
        "number each scenario's rows and variables so that the patterns agree, or use fewer "
        "scenarios",
    )


Draws = Array | SparseDraws


class FilledOnReading:
    """A dataclass field that may be given `SparseDraws`, and always reads as an array or None."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: type | None = None) -> Array | None:
        stored = None if instance is None else vars(instance)[self._name]
        return stored.filled if isinstance(stored, SparseDraws) else stored

    def __set__(self, instance: Any, value: Draws | None) -> None:
        vars(instance)[self._name] = value

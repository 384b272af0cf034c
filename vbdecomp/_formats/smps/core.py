"""The program that a core file holds."""

import math
from dataclasses import dataclass, field

from .records import Names

# Every number has a slot (row, column). Sides stand in two extra columns, bounds in two extra rows.
Slot = tuple[int, int]
RHS, RANGE, LOWER, UPPER = -1, -2, -3, -4

# The bounds that each type sets; None stands for the number on the line.
BOUND_TYPES: dict[str, dict[int, float | None]] = {
    "LO": {LOWER: None},
    "UP": {UPPER: None},
    "FX": {LOWER: None, UPPER: None},
    "FR": {LOWER: -math.inf, UPPER: math.inf},
    "MI": {LOWER: -math.inf},
    "PL": {UPPER: math.inf},
    "BV": {LOWER: 0.0, UPPER: 1.0},
    "LI": {LOWER: None},
    "UI": {UPPER: None},
    "SC": {UPPER: None},
    "SI": {UPPER: None},
}
# Measured peaks, just after a dictionary has doubled. A name is held in two letter cases.
BYTES_PER_NAME = 780
BYTES_PER_ENTRY = 290


@dataclass
class Core:
    """A linear or quadratic program.

    Attributes
    ----------
    kinds
        N, L, G or E for each row.
    quadratic
        Both triangles of the objective's matrix, by pairs of columns.
    sets
        The names of the sets in RHS, RANGES and BOUNDS.
    unused_sets
        The section and the name of each set that was passed over.
    bound_types
        The types on each column's lines in BOUNDS, in order.
    unplaced
        The columns that only BOUNDS names. They come last, wherever their writer had them.
    range_ends
        The upper limits of G rows that were written with both. Adding the range would round them.
    """

    rows: Names = field(default_factory=Names)
    kinds: list[str] = field(default_factory=list)
    columns: Names = field(default_factory=Names)
    values: dict[Slot, float] = field(default_factory=dict)
    quadratic: dict[Slot, float] = field(default_factory=dict)
    objective: int = 0
    sense: str = "min"
    integers: set[int] = field(default_factory=set)
    sets: dict[str, Names] = field(
        default_factory=lambda: {section: Names() for section in ("RHS", "RANGES", "BOUNDS")}
    )
    unused_sets: set[tuple[str, str]] = field(default_factory=set)
    bound_types: dict[int, tuple[str, ...]] = field(default_factory=dict)
    unplaced: set[int] = field(default_factory=set)
    range_ends: dict[int, float] = field(default_factory=dict)

    def declares(self, name: str) -> bool:
        everything = self.rows, self.columns, *self.sets.values()
        return any(names.find(name) is not None for names in everything)

    def has_spaced_names(self) -> bool:
        everything = self.rows, self.columns, *self.sets.values()
        return any(" " in name for names in everything for name in names.names if name[:1] != "(")

    def add_row(self, name: str, kind: str) -> int:
        self.kinds.append(kind)
        return self.rows.add(name)

    def allow_zero(self, column: int) -> None:
        """The relaxation of "zero, or between the bounds"."""
        self.values[LOWER, column] = min(self.value((LOWER, column)), 0.0)
        self.values[UPPER, column] = max(self.value((UPPER, column)), 0.0)

    def value(self, slot: Slot) -> float:
        """The number in a slot, or what its absence means."""
        row, column = slot
        unlimited = row == UPPER or (column == RANGE and self.kinds[row] != "E")
        return self.values.get(slot, math.inf if unlimited else 0.0)

    def is_side(self, slot: Slot) -> bool:
        """Whether the slot holds a limit, which may be infinite, and not a coefficient."""
        return min(slot) < 0 and slot != (self.objective, RHS)

    def describe(self, slot: Slot) -> str:
        row, column = slot
        if row < 0:
            side = "lower" if row == LOWER else "upper"
            return f"the {side} bound of column {self.columns.names[column]}"
        if column < 0:
            side = "right-hand side" if column == RHS else "range"
            return f"the {side} of row {self.rows.names[row]}"
        return f"the entry of column {self.columns.names[column]} in row {self.rows.names[row]}"

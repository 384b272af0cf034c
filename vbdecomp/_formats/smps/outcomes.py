"""The outcomes of a discrete factor, gathered line by line and then made into a table."""

from array import array

import numpy as np

from ..._base.arrays import Array, Indices
from .core import Core, Slot
from .factors import Discrete
from .records import Names, Records

NO_PARENT = -1
# Measured peaks. A slot has a place in several dictionaries on its way to the second stage.
BYTES_PER_SLOT = 600
_BYTES_PER_FACTOR = 1900
_BYTES_PER_OUTCOME = 80
_BYTES_PER_VALUE = 50
# The table and its copies while it is filled, and what remains of them afterwards.
_BYTES_PER_CELL, _BYTES_PER_KEPT_CELL = 25, 17


class Outcomes:
    """A discrete factor while it is read: each outcome lists where it differs from its parent."""

    def __init__(self, records: Records, label: str, mode: str) -> None:
        records.reserve(_BYTES_PER_FACTOR)
        self.records, self.label, self.line, self.mode = records, label, records.line, mode
        self.slots: dict[Slot, int] = {}
        self.names, self.branches = Names(), array("q")
        self.probabilities, self.parents, self.starts = array("d"), array("q"), array("q")
        self.values, self.positions, self.lines = array("d"), array("q"), array("q")

    def begin(self, probability: float, parent: int) -> None:
        self._reserve_last_outcome()
        self.probabilities.append(probability)
        self.parents.append(parent)
        self.starts.append(len(self.values))

    def set(self, slots: list[Slot], value: float) -> None:
        for slot in slots:
            if (position := self.slots.get(slot)) is None:
                self.records.reserve(BYTES_PER_SLOT)
                position = self.slots[slot] = len(self.slots)
            self.positions.append(position)
            self.values.append(value)
            self.lines.append(self.records.line)

    def _reserve_last_outcome(self) -> None:
        """Once an outcome, since once a value would slow the reading of a large file."""
        if self.starts:
            values = len(self.values) - self.starts[-1]
            self.records.reserve(_BYTES_PER_OUTCOME + _BYTES_PER_VALUE * values)

    def finish(self, core: Core) -> Discrete:
        self._reserve_last_outcome()
        records, slots, count = self.records, list(self.slots), len(self.probabilities)
        what = f"{records.path}: the {count:,} outcomes of {self.label}"
        records.budget.take(_BYTES_PER_CELL * count * len(slots), what, "list fewer of them")
        owners = np.repeat(np.arange(count), np.diff([*self.starts, len(self.values)]))
        positions, values = np.asarray(self.positions), np.asarray(self.values)
        table = np.full((count, len(slots)), np.nan)
        table[owners, positions] = values
        for clash in np.flatnonzero(table[owners, positions] != values)[:1]:
            cause = f"{core.describe(slots[positions[clash]])} has two values in one outcome"
            raise records.error(cause, self.lines[clash])
        _inherit(table, np.array(self.parents))
        neutral = {"ADD": 0.0, "MULTIPLY": 1.0}
        unchanged = [neutral.get(self.mode, core.value(slot)) for slot in slots]
        np.copyto(table, unchanged, where=np.isnan(table))
        probabilities, names = np.array(self.probabilities), self.names.names or None
        records.budget.release((_BYTES_PER_CELL - _BYTES_PER_KEPT_CELL) * table.size)
        branching = (np.array(self.parents), np.array(self.branches)) if names else None
        return Discrete(
            self.label, self.line, self.mode, slots, table.T.copy(), probabilities, names, branching
        )


def _inherit(table: Array, ancestors: Indices) -> None:
    """Fill each outcome's gaps from its nearest ancestor; every pass looks twice as far back."""
    while len(heirs := np.flatnonzero(ancestors != NO_PARENT)):
        own = table[heirs]
        np.copyto(own, table[ancestors[heirs]], where=np.isnan(own))
        table[heirs] = own
        ancestors[heirs] = ancestors[ancestors[heirs]]

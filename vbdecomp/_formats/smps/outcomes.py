"""The outcomes of a discrete factor, gathered line by line and then made into a table."""

from array import array

import numpy as np

from ..._model.checks import Array, Indices
from ..._model.memory import require_memory
from .core import Core, Slot
from .factors import Discrete
from .records import Names, Records

NO_PARENT = -1


class Outcomes:
    """A discrete factor while it is read: each outcome lists where it differs from its parent."""

    def __init__(self, label: str, line: int, mode: str) -> None:
        self.label, self.line, self.mode = label, line, mode
        self.slots: dict[Slot, int] = {}
        self.names = Names()
        self.probabilities, self.parents, self.starts = array("d"), array("q"), array("q")
        self.values, self.positions, self.lines = array("d"), array("q"), array("q")

    def begin(self, probability: float, parent: int) -> None:
        self.probabilities.append(probability)
        self.parents.append(parent)
        self.starts.append(len(self.values))

    def set(self, slots: list[Slot], value: float, line: int) -> None:
        for slot in slots:
            self.positions.append(self.slots.setdefault(slot, len(self.slots)))
            self.values.append(value)
            self.lines.append(line)

    def finish(self, records: Records, core: Core) -> Discrete:
        slots, count = list(self.slots), len(self.probabilities)
        what = f"{records.path}: the {count:,} outcomes of {self.label}"
        require_memory(25 * count * len(slots), what, "list fewer of them")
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
        return Discrete(
            self.label, self.line, self.mode, slots, table.T.copy(), probabilities, names
        )


def _inherit(table: Array, ancestors: Indices) -> None:
    """Fill each outcome's gaps from its nearest ancestor; every pass looks twice as far back."""
    while len(heirs := np.flatnonzero(ancestors != NO_PARENT)):
        own = table[heirs]
        np.copyto(own, table[ancestors[heirs]], where=np.isnan(own))
        table[heirs] = own
        ancestors[heirs] = ancestors[ancestors[heirs]]

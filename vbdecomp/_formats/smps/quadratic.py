"""A core file's quadratic objective, ``x'Q x / 2``, and its division between the stages."""

import math

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..._model.matrix import ScenarioMatrix
from ..._model.quadratic import ROUNDING
from ..text import is_number, quoted
from .core import Core, Slot
from .periods import Periods
from .records import Records

# QMATRIX lists both triangles of Q. The others list each pair of columns once, in either order.
QUADRATIC_HEADERS = {"QUADOBJ": 0, "QMATRIX": 0, "QSECTION": 1}
_BYTES_PER_ENTRY = 800


class QuadraticParser:
    """Fills `core.quadratic`."""

    def __init__(self, records: Records, core: Core) -> None:
        self.records, self.core = records, core
        # Each section's keyword, row and line, and its entries with their lines.
        self.sections: list[tuple[str, int | None, int, dict[Slot, tuple[float, int]]]] = []

    def open(self, keyword: str, arguments: list[str]) -> None:
        row = self.records.index(self.core.rows, arguments[0], "row") if arguments else None
        if row is not None and self.core.kinds[row] != "N":
            cause = f"section {keyword} of row {quoted(arguments[0])}"
            raise self.records.error(f"quadratic constraints ({cause}) are not supported")
        self.sections.append((keyword, row, self.records.line, {}))

    def fits(self, fields: list[str]) -> bool:
        named = all(self.core.columns.find(name) is not None for name in fields[:2])
        return named and len(fields) > 2 and is_number(fields[2])

    def read(self, fields: list[str]) -> None:
        records, (keyword, _, _, entries) = self.records, self.sections[-1]
        if len(fields) not in (3, 5):
            raise records.malformed("two columns and a number", fields)
        records.reserve(_BYTES_PER_ENTRY * (len(fields) // 2))
        for at in range(1, len(fields), 2):
            i, j = (records.index(self.core.columns, fields[k], "column") for k in (0, at))
            if (i, j) in entries:
                raise records.error(f"{self._describe(i, j)} is given twice")
            if keyword != "QMATRIX" and (j, i) in entries:
                raise records.error(
                    f"{self._describe(i, j)} is given in both orders, but {keyword} lists one "
                    "triangle; a section that lists both is called QMATRIX"
                )
            entries[i, j] = records.number(fields[at + 1]), records.line

    def finish(self) -> None:
        """Once the objective is known. Other rows of type N are not used."""
        used = [item for item in self.sections if item[1] in (None, self.core.objective)]
        if len(used) > 1:
            raise self.records.error("the objective has a second quadratic section", used[1][2])
        for keyword, _, _, entries in used:
            for (i, j), (value, line) in entries.items():
                mirror = entries.get((j, i), (0.0,))[0] if keyword == "QMATRIX" else value
                if not math.isclose(value, mirror, rel_tol=ROUNDING):
                    raise self.records.error(
                        f"{self._describe(i, j)} is {value:g}, but {mirror:g} in the other order; "
                        "QMATRIX lists both triangles of a symmetric matrix, and QUADOBJ one",
                        line,
                    )
                if value:
                    self.core.quadratic[i, j] = self.core.quadratic[j, i] = (value + mirror) / 2

    def _describe(self, i: int, j: int) -> str:
        names = self.core.columns.names
        return f"the quadratic term of columns {names[i]} and {names[j]}"


def separate_stages(core: Core, periods: Periods) -> None:
    """Give a period, in place, a copy of each earlier column that Q ties to it.

    The copies take over all those columns' terms, as the cross terms alone are not convex.
    """
    if all(periods.columns[i] == periods.columns[j] for i, j in core.quadratic):
        return
    own, size = np.array(periods.columns), len(periods.columns)
    rows, columns = np.array(list(core.quadratic)).T
    pattern = sp.coo_array((np.ones(len(rows)), (rows, columns)), (size, size))
    block = connected_components(pattern, directed=False)[1]
    latest = np.zeros(size, np.intp)
    np.maximum.at(latest, block, own)
    copies = {}
    for column in np.flatnonzero(own < latest[block]).tolist():
        name = f"(copy of {core.columns.names[column]})"
        copies[column] = periods.add_copy(core, name, column, int(latest[block[column]]))
    terms = core.quadratic.items()
    core.quadratic = {(copies.get(i, i), copies.get(j, j)): value for (i, j), value in terms}


def stage_quadratic(core: Core, columns: dict[int, int]) -> ScenarioMatrix:
    """The terms of these columns, at their positions."""
    terms = {slot: value for slot, value in core.quadratic.items() if slot[0] in columns}
    rows, others = (np.array([columns[slot[at]] for slot in terms], np.intp) for at in (0, 1))
    return ScenarioMatrix((len(columns),) * 2, rows, others, np.array(list(terms.values()), float))

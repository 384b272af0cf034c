"""Read and check the sections of a CBF file."""

import re

import numpy as np

from ..._base.arrays import Indices, Mask
from ..._model.checks import INFINITE_SIDE
from ..text import listed, quoted
from .contents import LINEAR, Cone, Contents, Entries, Matrices, linear_limits
from .lines import MAX_COUNT, Lines, Table

VERSIONS = (1, 2, 3)
MAX_ORDER = 40_000
# An exponent with a smaller share of its cone's sum would be lost in rounding.
LEAST_EXPONENT = 1e-15
# Coefficients are doubled, added or divided by an exponent, and must stay finite.
LARGEST = 1e290
# Measured peaks. A variable or a row carries its name, and checking an LMI's constant takes
# several dense copies of it.
_BYTES_PER_MEMBER = 300
_BYTES_PER_CONE_MEMBER = 200
_BYTES_PER_EXPONENT = 600
_BYTES_PER_LMI = 2200
_BYTES_PER_PACKED_ENTRY = {"PSDVAR": 400, "PSDCON": 100}

_POWER = re.compile(r"@([0-9]{1,10}):(POW\*?)")
_POWER_SECTIONS = {"POW": "POWCONES", "POW*": "POW*CONES"}
_LEAST_SIZES = dict.fromkeys(LINEAR, 0) | {"Q": 1, "QR": 2, "EXP": 3, "EXP*": 3}
# The fields before the value, in each list of coordinates. In a list with a symmetric matrix, a
# row and a column of that matrix follow them.
_LISTS = {
    "OBJACOORD": ("a variable",),
    "OBJFCOORD": ("a matrix variable",),
    "ACOORD": ("a constraint", "a variable"),
    "FCOORD": ("a constraint", "a matrix variable"),
    "BCOORD": ("a constraint",),
    "HCOORD": ("a matrix constraint", "a variable"),
    "DCOORD": ("a matrix constraint",),
}


class Parser:
    def __init__(self, lines: Lines, relax: bool) -> None:
        self._lines, self._relax = lines, relax
        self._contents = Contents()
        self._exponents: dict[str, list[tuple[float, ...]]] = {}

    def parse(self) -> Contents:
        lines = self._lines
        sections = {
            "VER": self._version,
            "OBJSENSE": self._sense,
            "INT": self._integers,
            "OBJBCOORD": self._offset,
            **dict.fromkeys(_POWER_SECTIONS.values(), self._power_cones),
            **dict.fromkeys(("VAR", "CON"), self._cones),
            **dict.fromkeys(("PSDVAR", "PSDCON"), self._matrices),
            **dict.fromkeys(_LISTS, self._coordinates),
        }
        seen: dict[str, int] = {}
        while words := lines.next_words():
            keyword = " ".join(words).upper()
            if not seen and keyword != "VER":
                raise lines.unexpected("VER on a line of its own, with which a CBF file starts")
            if keyword == "CHANGE":
                raise lines.error(
                    "a sequence of problems (CHANGE) is not supported; to read the first, cut "
                    "the file before this line"
                )
            if keyword not in sections:
                if keyword[0].isalpha() and len(words) == 1:
                    raise lines.error(f"unknown keyword {quoted(words[0])}")
                last = next(reversed(seen))
                raise lines.unexpected(f"a keyword alone, as {last} on line {seen[last]} is whole")
            if keyword in seen:
                raise lines.error(f"{keyword} is on line {seen[keyword]} too")
            seen[keyword] = lines.number
            sections[keyword](keyword)
        if not seen:
            raise lines.error("the file is empty or cut short; it ends before VER")
        if "OBJSENSE" not in seen:
            raise lines.error("the file ends without OBJSENSE; it may be cut short")
        if not seen.keys() & {"VAR", "PSDVAR"}:
            raise lines.error("the file ends without VAR or PSDVAR; it may be cut short")
        return self._contents

    def _version(self, _: str) -> None:
        (version,) = self._lines.counts(1, "the version")
        if version not in VERSIONS:
            known = f"{VERSIONS[0]} to {VERSIONS[-1]}"
            raise self._lines.error(f"version {version} is not supported, only {known}")

    def _sense(self, _: str) -> None:
        word = self._lines.words(1, "MIN or MAX")[0].upper()
        if word not in ("MIN", "MAX"):
            raise self._lines.unexpected("MIN or MAX")
        self._contents.sense = "min" if word == "MIN" else "max"

    def _offset(self, keyword: str) -> None:
        table = self._lines.table(1, 1, "a finite number", keyword)
        self._contents.offset = float(table.cells[0, 0])

    def _list(self, keyword: str, width: int, expected: str) -> Table:
        (count,) = self._lines.counts(1, f"the number of entries in {keyword}")
        return self._lines.table(count, width, expected, keyword)

    def _integers(self, keyword: str) -> None:
        line = self._lines.number
        table = self._list(keyword, 1, "a variable")
        columns = table.indices(0, "a variable", self._contents.variables)
        table.refuse_repeats(columns, "this variable")
        if len(columns) and not self._relax:
            raise self._lines.error(
                f"integer variables are not supported: {listed([f'x{j}' for j in columns])}; to "
                "solve the continuous relaxation, pass relax=True (--relax on the command line)",
                line,
            )

    def _power_cones(self, keyword: str) -> None:
        lines = self._lines
        count, total = lines.counts(2, "the number of cones and that of all their exponents")
        header, cones = lines.number, []
        for _ in range(count):
            (size,) = lines.counts(1, "the number of a cone's exponents", 1)
            table = lines.table(size, 1, "an exponent", keyword)
            table.refuse(table.cells[:, 0] <= 0, "a positive exponent")
            shares = table.cells[:, 0] / table.cells.max()
            shares /= shares.sum()
            table.refuse(shares < LEAST_EXPONENT, f"at least {LEAST_EXPONENT:g} of the cone's sum")
            cones.append(tuple(shares.tolist()))
        if (found := sum(map(len, cones))) != total:
            raise lines.error(f"expected {total:,} exponents in all, got {found:,}", header)
        self._exponents[keyword] = cones

    def _cones(self, keyword: str) -> None:
        lines, contents = self._lines, self._contents
        members = "variables" if keyword == "VAR" else "constraints"
        total, count = lines.counts(2, f"the number of {members} and that of their cones")
        lines.reserve(_BYTES_PER_MEMBER * total, f"{total:,} {members}")
        header, cones = lines.number, []
        # A large file repeats a few lines very often, and each is checked once.
        known: dict[tuple[str, str], Cone] = {}
        expected = f"a cone and its size, as {keyword} on line {header} has {count:,}"
        for _ in range(count):
            name, size = lines.words(2, expected)
            if (name, size) not in known:
                known[name, size] = self._cone(name, size)
            cones.append(known[name, size])
        if (found := sum(cone.size for cone in cones)) != total:
            raise lines.error(f"expected cones of {total:,} {members}, got {found:,}", header)
        nbytes = sum(
            _BYTES_PER_CONE_MEMBER * size + _BYTES_PER_EXPONENT * len(exponents) * (size > 3)
            for kind, size, exponents in cones
            if kind not in LINEAR
        )
        lines.reserve(nbytes, f"the cones of {keyword}")
        if keyword == "VAR":
            contents.variables, contents.variable_cones = total, cones
        else:
            contents.rows, contents.row_cones = total, cones

    def _cone(self, name: str, word: str) -> Cone:
        lines, kind = self._lines, name.upper()
        exponents: tuple[float, ...] = ()
        if match := _POWER.fullmatch(kind):
            index, kind = int(match[1]), match[2]
            declared = self._exponents.get(_POWER_SECTIONS[kind], [])
            if index >= len(declared):
                section = _POWER_SECTIONS[kind]
                raise lines.error(f"{name}: no {section} above has a cone {index}, counting from 0")
            exponents = declared[index]
        elif kind not in _LEAST_SIZES:
            known = ", ".join(_LEAST_SIZES)
            raise lines.error(f"unknown cone {quoted(name)}; expected {known}, @k:POW or @k:POW*")
        size = lines.whole(word, f"the size of {name}", len(exponents) or _LEAST_SIZES[kind])
        if kind in ("EXP", "EXP*") and size != 3:
            raise lines.unexpected(f"the size 3 for {name}")
        return Cone(kind, size, exponents)

    def _matrices(self, keyword: str) -> None:
        table = self._list(keyword, 1, "the order of a matrix")
        orders = table.cells[:, 0]
        table.refuse((orders < 1) | (orders != np.round(orders)), "a whole order from 1")
        table.refuse(orders > MAX_ORDER, f"an order within the limit of {MAX_ORDER:,}")
        matrices = Matrices(orders.astype(np.intp))
        if matrices.size > MAX_COUNT:
            raise self._lines.error(f"these matrices are over the limit of {MAX_COUNT:,} entries")
        nbytes = _BYTES_PER_LMI * len(orders) + _BYTES_PER_PACKED_ENTRY[keyword] * matrices.size
        self._lines.reserve(nbytes, "matrices of these orders")
        if keyword == "PSDVAR":
            self._contents.matrix_variables = matrices
        else:
            self._contents.lmis = matrices

    def _coordinates(self, keyword: str) -> None:
        contents, fields = self._contents, _LISTS[keyword]
        counts = {"a variable": contents.variables, "a constraint": contents.rows}
        matrices = {
            "a matrix variable": contents.matrix_variables,
            "a matrix constraint": contents.lmis,
        }
        is_symmetric = any(field in matrices for field in fields)
        names = [*fields, *["a row", "a column"] * is_symmetric]
        table = self._list(keyword, len(names) + 1, f"{', '.join(names)} and a finite value")
        values = table.cells[:, -1].copy()
        table.refuse(abs(values) > LARGEST, f"a value of magnitude up to {LARGEST:g}")
        rows = columns = np.zeros(len(values), np.intp)
        for at, field in enumerate(fields):
            if field in counts:
                places = table.indices(at, field, counts[field])
            else:
                places, is_diagonal = _packed_places(table, at, field, matrices[field])
                if field == "a matrix variable":
                    # An inner product meets each entry beside the diagonal twice.
                    values[~is_diagonal] *= 2
            rows, columns = (rows, places) if field.endswith("variable") else (places, columns)
        what = "this entry, or its mirror image," if is_symmetric else "this entry"
        table.refuse_repeats(rows * MAX_COUNT + columns, what)
        if keyword == "BCOORD":
            lower, upper = (limit[rows] for limit in linear_limits(contents.row_cones))
            is_huge = abs(values) >= INFINITE_SIDE
            impossible = is_huge & (np.where(values < 0, lower, upper) == 0)
            table.refuse(impossible, f"a constant of magnitude below {INFINITE_SIDE:g} in this row")
        contents.lists[keyword] = Entries(rows, columns, values)


def _packed_places(table: Table, at: int, field: str, matrices: Matrices) -> tuple[Indices, Mask]:
    """Each entry's place among the lower triangles, and whether it is on a diagonal."""
    which = table.indices(at, field, len(matrices.orders))
    row = table.indices(-3, "a row", matrices.orders[which])
    column = table.indices(-2, "a column", matrices.orders[which])
    high, low = np.maximum(row, column), np.minimum(row, column)
    return matrices.starts[which] + high * (high + 1) // 2 + low, high == low

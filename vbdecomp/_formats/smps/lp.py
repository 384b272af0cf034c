"""A program in CPLEX's LP format, which the reader of highspy parses."""

import math
import re
import tempfile
from importlib.util import find_spec
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

from ..._base.errors import InputError
from ..text import quoted
from .core import BYTES_PER_ENTRY, BYTES_PER_NAME, LOWER, RHS, UPPER, Core
from .records import Records

# highspy does not hand over the objective's name, which time and stoch files use.
_OPENING = re.compile(
    r"(?:min|max)(?:imi[sz]e|imum)?(?![^\s:])\s*(?:([^\s:]+)\s*:)?", re.IGNORECASE
)
_OPTIONS = {
    "log_to_console": False,
    # The widest range that HiGHS allows, so that it keeps the coefficients as they are written.
    "small_matrix_value": 1e-12,
    "large_matrix_value": math.inf,
}
_COPY = "model.lp"
_SEMICONTINUOUS = ("kSemiContinuous", "kSemiInteger")


def is_lp(records: Records) -> bool:
    """By the extension, or by the first word: PySP calls its core files .cor in either format."""
    is_named = records.path.name.lower().removesuffix(".gz").endswith(".lp")
    return is_named or _opening(records) is not None


def _opening(records: Records) -> re.Match[str] | None:
    lines = (line.partition("\\")[0].strip() for line in records.lines)
    return _OPENING.match(" ".join(islice(filter(None, lines), 3)))


def parse_lp(records: Records) -> Core:
    model = _read(records)
    lp, core = model.lp_, Core()
    if not lp.num_col_:
        raise InputError(f"{records.path}: {records.core_file} has no columns")
    entries = len(lp.a_matrix_.value_) + 2 * len(model.hessian_.value_) + 3 * lp.num_col_
    records.reserve(BYTES_PER_NAME * (lp.num_row_ + lp.num_col_) + BYTES_PER_ENTRY * entries)
    _add_rows(core, lp, records)
    opening = _opening(records)
    core.objective = core.add_row((opening and opening[1]) or "(objective)", "N")
    core.sense = "max" if lp.sense_.name == "kMaximize" else "min"
    core.values[core.objective, RHS] = -lp.offset_
    _add_columns(core, lp)
    core.values |= _entries(lp.a_matrix_)
    for (i, j), value in _entries(model.hessian_).items():
        core.quadratic[i, j] = core.quadratic[j, i] = value
    return core


def _read(records: Records) -> Any:
    if find_spec("highspy") is None:
        raise InputError(
            f"{records.path}: reading the LP format needs highspy: pip install highspy"
        )
    import highspy

    highs, log = highspy.Highs(), []
    for name, value in _OPTIONS.items():
        highs.setOptionValue(name, value)
    highs.cbLogging.subscribe(lambda event: log.append(event.message))
    with tempfile.TemporaryDirectory() as folder:
        # HiGHS goes by the extension, and knows fewer encodings.
        copy = Path(folder) / _COPY
        copy.write_text("\n".join(records.lines) + "\n", encoding="utf-8")
        status = highs.readModel(str(copy))
    for message in log:
        kind, _, text = message.partition(":")
        if kind in ("ERROR", "WARNING"):
            cause = text.strip().partition("\n")[0].replace(" by HiGHS", "")
            place = re.search(rf"{_COPY}:(\d+):", text)
            records.line = int(place[1]) if place else records.line or 1
            # What the reader leaves out would change the problem.
            if kind == "ERROR" or (place and "ignored" in cause):
                advice = re.search(r"help: (.*)", text)
                cause = cause.replace("is ignored", "is not supported")
                raise records.error(f"{cause}; {advice[1]}" if advice else cause)
            records.doubt(re.sub(r"`.*`", "", cause), cause)
    if status == highspy.HighsStatus.kError:
        raise InputError(f"{records.path}: highspy cannot read it in the LP format")
    return highs.getModel()


def _add_rows(core: Core, lp: Any, records: Records) -> None:
    """The format has no ranges, so a row has one side or is an equation."""
    for name, lower, upper in zip(lp.row_names_, lp.row_lower_, lp.row_upper_, strict=True):
        if name in core.rows.exact:
            raise InputError(f"{records.path}: row {quoted(name)} is declared twice")
        kind = "E" if lower == upper else "L" if lower == -math.inf else "G"
        core.values[core.add_row(name, kind), RHS] = upper if kind == "L" else lower


def _add_columns(core: Core, lp: Any) -> None:
    table = zip(lp.col_names_, lp.col_cost_.tolist(), lp.col_lower_, lp.col_upper_, strict=True)
    for name, cost, lower, upper in table:
        j = core.columns.add(name)
        core.values |= {(core.objective, j): cost, (LOWER, j): lower, (UPPER, j): upper}
    for j, kind in enumerate(lp.integrality_):
        if kind.name != "kContinuous":
            core.integers.add(j)
        if kind.name in _SEMICONTINUOUS:
            core.allow_zero(j)


def _entries(matrix: Any) -> dict[tuple[int, int], float]:
    rows, values = matrix.index_, matrix.value_
    return {
        (rows[at], column): values[at]
        for column, (start, stop) in enumerate(pairwise(matrix.start_))
        for at in range(start, stop)
        if values[at]
    }

"""Judge what happens to a public problem against its reference."""

import re
from typing import NamedTuple

import vbdecomp as vb
from tests.support.public import Entry

QUICK_SIZE = 200_000
# What a refusal has to say, for each `expect` or `reason`; any other reason must appear as it is.
WORDING = {
    "integer": r"integer",
    "sample": r"too many.*sample",
    "one stage only": r"(one|1|single) (stage|period)",
    "chance constraints": r"chance constraint",
}
# The statuses that may come with the reference value. A `close` problem is ill-posed.
WITH_VALUE = {"optimal": ("optimal",), "close": ("optimal", "inaccurate")}


class Outcome(NamedTuple):
    right: bool
    text: str
    message: str
    result: vb.Result | None = None


def is_quick(entry: Entry) -> bool:
    is_small = entry.size <= QUICK_SIZE and not entry.is_large
    return is_small or entry.expect in ("sample", "refuse")


def error_of(entry: Entry, result: vb.Result) -> float:
    return abs(result.objective - entry.objective) / max(1, abs(entry.objective))


def check(entry: Entry) -> Outcome:
    """Read and solve one entry as a user would, and judge what happens."""
    if entry.expect not in ("integer", "sample", "refuse"):
        return _solved(entry, entry.expect)
    refusal = _refused(entry)
    if entry.expect != "integer" or not refusal.right:
        return refusal
    relaxed = _solved(entry, "optimal")
    return relaxed._replace(text=f"refused; relaxed {relaxed.text}")


def _refused(entry: Entry) -> Outcome:
    try:
        entry.read()
    except vb.InputError as error:
        cause = entry.reason or entry.expect
        # The path is left out, as a folder's name may hold the very word.
        message = str(error).replace(str(entry.path), "")
        named = re.search(WORDING.get(cause, re.escape(cause)), message, re.IGNORECASE)
        return Outcome(bool(named), "refused" if named else "refused for another cause", str(error))
    return Outcome(False, "accepted", "it was read without a refusal")


def _solved(entry: Entry, status: str) -> Outcome:
    try:
        result = vb.solve(entry.read(relax=entry.expect == "integer"))
    except vb.InputError as error:
        return Outcome(False, "refused", str(error))
    if status in WITH_VALUE:
        right = result.status in WITH_VALUE[status] and error_of(entry, result) <= entry.rtol
    else:
        right = result.status == status and result.certificate is not None
    return Outcome(right, str(result.status), result.message, result)

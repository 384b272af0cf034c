"""What the comments of a core file say about its meaning."""

import re
from itertools import islice

from ..text import quoted
from .records import Records

SENSES = {sense.upper() + end: sense for sense in ("min", "max") for end in ("", "IMIZE", "IMISE")}

_PULP_SENSES = ("*SENSE:MAXIMIZE", "*SENSE:MINIMIZE")
_SENSE_COMMENT = re.compile(r"\s*\*\s*SENSE\s*:\s*(\w+)\s*(.*)", re.IGNORECASE)
_GLPK_LABELS = ["* Problem", "* Class", "* Rows", "* Columns", "* Non-zeros", "* Format"]


def written_by_pulp(lines: list[str]) -> bool:
    return lines[0].rstrip() in ("*SENSE:Maximize", "*SENSE:Minimize")


def written_by_glpk(lines: list[str]) -> bool:
    return [line.partition(":")[0] for line in islice(lines, len(_GLPK_LABELS))] == _GLPK_LABELS


def commented_sense(records: Records, declared: str | None) -> str | None:
    """The sense in a comment like PuLP's, unless OBJSENSE has `declared` one."""
    found = None
    for line, text in enumerate(records.lines, 1):
        match = _SENSE_COMMENT.match(text) if "*" in text else None
        if not match or not (sense := SENSES.get(match[1].upper())):
            continue
        comment, used = f"the comment {quoted(text.strip())}", declared or found
        if used or match[2]:
            if sense != (used or "min"):
                cause = f"{comment} is ignored, and the objective is {used or 'min'}imised"
                records.doubt("comment on the sense", f"{cause}; OBJSENSE decides", line)
            continue
        found = sense
        if sense == "max" and text.strip().upper() not in _PULP_SENSES:
            records.note(f"{comment} makes this a maximisation; OBJSENSE would decide", line)
    return found

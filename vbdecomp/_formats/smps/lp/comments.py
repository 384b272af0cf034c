r"""The comments of an LP file: from ``\`` to the end of the line, and from ``\*`` to ``*\``."""

import re
from collections.abc import Iterator

from ...text import quoted
from ..records import Records

_GLPK_CONSTANT = re.compile(r"\* constant term = (\S+) \*\\")


def without_comments(records: Records) -> Iterator[str]:
    """What is left of each line."""
    blocks, last_of_block = _blocks(records.lines), 0
    for line, text in enumerate(records.lines, 1):
        if line <= last_of_block:
            if line == last_of_block:
                _note_text_after(records, text, line)
            yield ""
        elif "\\" in text:
            text, _, comment = text.partition("\\")
            last_of_block = blocks.get(line, 0)
            if comment.startswith("*"):
                _note_text_after(records, comment[1:], line)
            if constant := _GLPK_CONSTANT.match(comment):
                cause = f"GLPK has put the objective's constant, {constant[1]}, in a comment"
                records.doubt("constant", f"{cause}; to count it, add it to the objective", line)
            yield text
        else:
            yield text


def _blocks(lines: list[str]) -> dict[int, int]:
    r"""The first and the last line of each comment that has several.

    A ``\*`` that nothing closes is a comment of one line, as in a banner of stars.
    """
    blocks, first = {}, None
    for line, text in enumerate(lines, 1):
        if "\\" in text:
            before, _, comment = text.partition("\\")
            if first and before.endswith("*"):
                blocks[first], first = line, None
            elif comment.startswith("*") and "*\\" not in comment:
                first = line
    return blocks


def _note_text_after(records: Records, comment: str, line: int) -> None:
    """Solvers skip the rest of the line, though its author may think that the comment is over."""
    rest = comment.partition("*\\")[2].partition("\\")[0].strip()
    if any(map(str.isalnum, rest)):
        cause = f"{quoted(rest)} is skipped, since a comment runs to the end of its line"
        records.doubt("after a comment", f"{cause}; if it counts, give it a line of its own", line)

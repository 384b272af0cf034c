"""Split an LP file into names, numbers and operators."""

import re
from bisect import bisect_right
from itertools import islice

from ...._base.errors import InputError
from ...text import quoted
from ..records import Records
from . import characters
from .characters import DASHES, TIMES
from .comments import without_comments

END_OF_FILE = "\n"
SIGNS = {"+": 1.0, "-": -1.0}
COMPARISONS = {
    **dict.fromkeys(("<=", "=<", "<", "< ="), "L"),
    **dict.fromkeys((">=", "=>", ">", "> ="), "G"),
    **dict.fromkeys(("=", "=="), "E"),
}
DIGITS = "0123456789"

_NOT_IN_NAMES = rf"-+*^<>=:\[\]\s{DASHES}{TIMES}"
# Separators stay in the token, so that 1,5 is a bad number and not 1 times a variable.
_NUMBER = (
    rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+{DASHES}]?[0-9]+)?(?:[.,'\u2019][0-9]+|_[0-9]{{3}})*"
)
# An index holds no ^ or *, and no space except after a comma. That tells it from [ x^2 ].
_IN_INDEX = r"[^\s\[\]^*<>=]|(?<=,) "
_INDEX = rf"\[(?:{_IN_INDEX}|\[(?:{_IN_INDEX})*+\])*+\]|\((?:[^\s()^*<>=]|(?<=,) )*+\)"
# These writers copy any name into the file, and put spaces around every operator.
_SPACING_WRITERS = re.compile(r"\s*\\\s*(?:LP\s+format\W+for\s+model\s+browsing|SCIP\s+STATISTICS)")
_STARTS_WITH_DIGIT = re.compile(r"(?<!\S)[0-9]++(?![eE][-+]?[0-9])[A-Za-z_][^\s:]*+(?!\S)")
# A token's place in the list and its string, and a line's place among the tokens.
_BYTES_PER_TOKEN, _BYTES_PER_LINE = 55, 40
_MOST_BYTES_PER_CHARACTER = 30
# Memory is charged in amounts of about this many bytes, and not for every short line.
_BATCH = 10_000
_LOOK_AHEAD = 4


def _token_pattern(with_hyphens: bool) -> re.Pattern[str]:
    letters = rf"[^{_NOT_IN_NAMES}(]*+"
    dash = rf"[{DASHES}{TIMES}](?=\w)" + ("|-(?!>)" if with_hyphens else "")
    rest = rf"{letters}(?:(?:{_INDEX}|\(|{dash}){letters})*+"
    # After an opening parenthesis, as in 2(x+y), a sign is always an operator.
    name = rf"[^{_NOT_IN_NAMES}/(]{rest}|\([^{_NOT_IN_NAMES}]*"
    return re.compile(rf"<?->|[-+]|{_NUMBER}|{name}|[<>] ?=|=[<>=]|::|\S")


_TOKEN, _HYPHENATED_TOKEN = _token_pattern(False), _token_pattern(True)
_OTHER_SPACE = re.compile(r"[^\S ]")
_NAME_START = re.compile(rf"(?!\.[0-9])[^{_NOT_IN_NAMES}/0-9]")


def is_number(word: str) -> bool:
    return word[0] in DIGITS or (word[0] == "." and len(word) > 1 and word[1] in DIGITS)


def is_name(word: str) -> bool:
    return _NAME_START.match(word) is not None


def is_infinity(word: str) -> bool:
    return word.lower() in ("inf", "infinity")


class Tokens:
    """The tokens of a file as one list, `words`, with the lines that they came from.

    `END_OF_FILE` stands at `words[count]` and a few times more, so a parser may look ahead.
    """

    def __init__(self, records: Records) -> None:
        self.records = records
        self.words: list[str] = []
        # For each line, the number of tokens before it.
        self._starts: list[int] = []
        self._bytes = 0
        is_spaced = any(map(_SPACING_WRITERS.match, islice(records.lines, 10)))
        self._split(_HYPHENATED_TOKEN if is_spaced else _TOKEN)
        if is_spaced:
            self._check_copied_names()
        self.count = len(self.words)
        self.words += [END_OF_FILE] * _LOOK_AHEAD

    def release(self) -> None:
        self.words.clear()
        self._starts.clear()
        self.records.budget.release(self._bytes)
        self._bytes = 0

    def line(self, at: int) -> int:
        return bisect_right(self._starts, at)

    def starts_line(self, at: int) -> bool:
        return at >= self.count or self._starts[self.line(at) - 1] == at

    def indent(self, at: int) -> int:
        text = self.records.lines[self.line(at) - 1]
        return next((place for place, c in enumerate(text) if not c.isspace()), 0)

    def after_signs(self, at: int) -> int:
        while self.words[at] in SIGNS:
            at += 1
        return at

    def error(self, at: int, cause: str) -> InputError:
        return self.records.error(cause, self.line(at))

    def doubt(self, at: int, kind: str, text: str) -> None:
        self.records.doubt(kind, text, self.line(at))

    def unexpected(self, at: int, expected: str, advice: str = "") -> InputError:
        word, before = self.words[at], self.words[at - 1]
        found = "the end of the file" if at >= self.count else quoted(word)
        odd = next((c for c in before + word if characters.may_be_operator(c)), None)
        if odd:
            advice = f"{characters.described(odd)} is not read as an operator here"
        elif is_number(word) and is_number(before):
            advice = "a number has no thousands separators, and a name cannot start with a digit"
        elif word[0] == ";" or before[-1] == ";":
            advice = "semicolons belong to lp_solve's LP format, which is not supported"
        return self.error(at, f"expected {expected}, got {found}{advice and '; '}{advice}")

    def _split(self, pattern: re.Pattern[str]) -> None:
        words, starts, records = self.words, self._starts, self.records
        owed = _BYTES_PER_LINE * len(records.lines)
        for text in without_comments(records):
            starts.append(len(words))
            if owed > _BATCH or len(text) > _BATCH:
                # A line's tokens can only be counted once they exist, so try the worst case.
                self._charge(owed, briefly=_MOST_BYTES_PER_CHARACTER * len(text))
                owed = 0
            text = text.replace("\t", " ")
            if text.isascii() and text.isprintable():
                found = pattern.findall(text)
            else:
                text = self._plain(text)
                found = [_plain_token(word) for word in pattern.findall(text)]
            if ":" in found:
                _join_label(found, text)
            if ", " in text:
                found = [word.replace(", ", ",") for word in found]
            owed += _BYTES_PER_TOKEN * len(found) + len(text)
            words += found
        self._charge(owed)

    def _charge(self, nbytes: int, briefly: int = 0) -> None:
        self.records.reserve(nbytes + briefly)
        self.records.budget.release(briefly)
        self._bytes += nbytes

    def _plain(self, text: str) -> str:
        text = _OTHER_SPACE.sub(" ", characters.plain_text(text))
        if odd := characters.first_invisible(text):
            cause = f"the invisible character {characters.described(odd)} is not allowed here"
            raise self.records.error(f"{cause}; delete it, or type a space", len(self._starts))
        return text

    def _check_copied_names(self) -> None:
        """Gurobi and SCIP write names such as a-b and 2nd, which others read as arithmetic."""
        for line, text in enumerate(self.records.lines, 1):
            if found := _STARTS_WITH_DIGIT.search(text.partition("\\")[0]):
                cause = f"{quoted(found[0])} is read as a number times a variable"
                self.records.doubt("digit", f"{cause}; a name must not start with a digit", line)
        known = set(self.words)
        for at, word in enumerate(self.words):
            if "-" in word and is_name(word) and self.words[at + 1 : at + 2] != [":"]:
                parts = _TOKEN.findall(word)
                if "-" in parts and all(part in known for part in parts if is_name(part)):
                    cause = f"{quoted(word)} is read as a difference, though Gurobi would read"
                    self.doubt(at, "hyphen", f"{cause} one name; put spaces around a minus")
                    self.release()
                    self._split(_TOKEN)
                    return


def _plain_token(word: str) -> str:
    return word if word.isascii() or is_name(word) else word.translate(characters.OPERATORS)


def _join_label(words: list[str], text: str) -> None:
    """Make one token of a row's name such as 2nd or a-b, which the colon after it sets apart."""
    colon = words.index(":")
    if colon > 1 and words[0] not in SIGNS and COMPARISONS.keys().isdisjoint(words[:colon]):
        label = "".join(words[:colon])
        if text.lstrip().startswith(label):
            words[:colon] = [label]

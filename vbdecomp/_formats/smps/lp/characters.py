"""Characters that word processors and web pages put in place of ASCII, or that cannot be seen."""

import re
import unicodedata

# These also stand inside names, so they are operators only at the start of a token.
DASHES = "\u2010-\u2015\u2043\u2500\ufe58"
TIMES = "\xb7\xd7\u2022\u2219\u22c5"
OPERATORS = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2015\u2043\u2500\ufe58", "-")
    | dict.fromkeys(TIMES, "*")
)

_LOOK_ALIKES = {
    "-": "\u02d7\u2212\u2796\ufe63\uff0d",
    "+": "\u2795\ufe62\uff0b",
    "*": "\u2217\uff0a",
    "<=": "\u2264\u2266\u2a7d",
    ">=": "\u2265\u2267\u2a7e",
    "<": "\ufe64\uff1c",
    ">": "\ufe65\uff1e",
    "=": "\ufe66\uff1d",
    ":": "\uff1a",
    " ": "\u2800\u3164\uffa0",
}
_TO_ASCII = str.maketrans({odd: plain for plain, many in _LOOK_ALIKES.items() for odd in many})
# Japanese keyboards give the mark of a long vowel for a minus. In a word it follows a kana.
_LONG_VOWEL_AS_MINUS = re.compile(r"(?<![\u3040-\u30ff\uff66-\uff9f])[\u30fc\uff70]")
_INFINITY = re.compile(r"(?<!\w)\u221e(?!\w)")
_INVISIBLE = (
    "\xad\u034f\u061c\u115f\u1160\u17b4\u17b5\u180b-\u180f\u200b-\u200f\u202a-\u202e\u2060"
    "\u2066-\u206f\ufe00-\ufe0f\U000e0100-\U000e01ef"
)
_INVISIBLE_RUN = re.compile(f"[{_INVISIBLE}]+")
# Persian and the Indic scripts spell words with joiners.
_SPELLING_JOINER = re.compile(r"(?<=[^\x00-\u05ff])[\u200c\u200d](?=[^\x00-\u05ff])")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1b\x7f]")
# Cyrillic and Greek letters that are drawn as Latin ones.
_TO_LATIN = str.maketrans(
    "\u0430\u0441\u0435\u0456\u0458\u043e\u0440\u0455\u0445\u0443"
    "\u0410\u0412\u0421\u0415\u041d\u0406\u041a\u041c\u041e\u0420\u0422\u0425\u0423"
    "\u0391\u0392\u0395\u0397\u0399\u039a\u039c\u039d\u039f\u03a1\u03a4\u03a7\u03a5\u0396\u03bf",
    "aceijopsxyABCEHIKMOPTXYABEHIKMNOPTXYZo",
)


def plain_text(text: str) -> str:
    """A line with ASCII operators, and without invisible characters at the ends of its words."""

    def unless_inside(run: re.Match[str]) -> str:
        before, after = text[run.start() - 1 : run.start()], text[run.end() : run.end() + 1]
        # Inside a word it may or may not be meant as a space.
        return run[0] if before.isalnum() and after.isalnum() else ""

    visible = _INVISIBLE_RUN.sub(unless_inside, text).translate(_TO_ASCII)
    return _INFINITY.sub("inf", _LONG_VOWEL_AS_MINUS.sub("-", visible))


def first_invisible(text: str) -> str | None:
    text = _SPELLING_JOINER.sub("", text)
    if found := _INVISIBLE_RUN.search(text) or _CONTROL.search(text):
        return found[0][0]
    return next((c for c in text if unicodedata.category(c) == "Cf"), None)


def may_be_operator(character: str) -> bool:
    """Whether a character outside ASCII could be arithmetic, and not a part of a name."""
    # Arrows, increments and derivatives are customary in names.
    if character.isascii() or "\u2190" <= character <= "\u21ff" or character in "∂∆∇":
        return False
    # A dash in Windows-1252 arrives as a control character.
    is_sign = unicodedata.category(character) in ("Sm", "Pd", "Cc")
    return is_sign or character in "²³" or ord(character) in OPERATORS


def appearance(name: str) -> str:
    """The same text for names that look the same."""
    return unicodedata.normalize("NFKC", name).translate(_TO_LATIN)


def described(character: str) -> str:
    return f"U+{ord(character):04X} {unicodedata.name(character, '')}".rstrip()

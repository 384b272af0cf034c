"""The numbers, variables and sums of terms in an LP file."""

import math

from ...._model.checks import INFINITE_SIDE
from ...text import quoted
from .keywords import Keywords
from .program import Program
from .tokens import COMPARISONS, DIGITS, SIGNS, Tokens, is_infinity, is_name, is_number


class Expressions:
    """Reads the parts of statements, and moves `at`, the next token's index, past each."""

    def __init__(self, tokens: Tokens, program: Program) -> None:
        self.tokens, self.words, self.program = tokens, tokens.words, program
        self.keywords = Keywords(tokens, program.core.columns.exact)
        self.at = 0

    def accept(self, word: str) -> bool:
        found = self.words[self.at] == word
        self.at += found
        return found

    def limit(self, advice: str = "") -> float:
        """A bound or a right-hand side, with its sign. It may be infinite."""
        sign = self._sign()
        word = self.words[self.at]
        if not is_number(word) and not is_infinity(word):
            raise self.tokens.unexpected(self.at, "a number", advice if is_name(word) else "")
        value = self._number(self.at, may_overflow=True)
        self.at += 1
        return sign * (value if value < INFINITE_SIDE else math.inf)

    def variable(self) -> int:
        name = self.words[self.at]
        column = self.program.core.columns.exact.get(name)
        if column is None:
            if not is_name(name):
                raise self.tokens.unexpected(self.at, "a variable")
            column = self.program.add_column(name, self.tokens.line(self.at))
        self.at += 1
        return column

    def terms(self, in_objective: bool) -> tuple[dict[int, float], float]:
        """A sum, which may be empty: the coefficient of each column, and the constant."""
        words, plain_columns = self.words, self.program.plain_columns
        terms: dict[int, float] = {}
        constant = 0.0
        at = first = self.at
        while (value := SIGNS.get(words[at])) or at == first:
            # Nearly every term is a sign, perhaps a number, and a known variable.
            start = at
            at, value = (at + 1, value) if value else (at, 1.0)
            if words[at][0] in DIGITS:
                value *= self._number(at)
                at += 1
            column = plain_columns.get(words[at])
            if column is None:
                self.at = start
                if start == first and words[start] not in SIGNS and self._is_empty(in_objective):
                    break
                column, value = self._term(in_objective)
                at = self.at
            else:
                at += 1
            if column is None:
                constant += value
            elif column in terms:
                terms[column] += value
                if not in_objective:
                    cause = f"variable `{words[at - 1]}` appears more than once in this constraint"
                    self.tokens.doubt(at - 1, "repeat", f"{cause}; the coefficients are summed")
            else:
                terms[column] = value
        self.at = at
        if words[at] in ("^", "*"):
            cause = "write a coefficient before its variable, and a quadratic term in [ ... ] / 2"
            if not in_objective:
                cause = "quadratic constraints are not supported, and a coefficient comes first"
            raise self.tokens.error(at, cause)
        if not math.isfinite(constant) or not all(map(math.isfinite, terms.values())):
            raise self.tokens.error(first, "the terms add up to more than a number can hold")
        return terms, constant

    def _is_empty(self, in_objective: bool) -> bool:
        if in_objective:
            return self.keywords.header(self.at) is not None
        return self.words[self.at] in COMPARISONS

    def _term(self, in_objective: bool) -> tuple[int | None, float]:
        """Any term: its column and its coefficient, or None and what it adds to the constant."""
        value = self._sign()
        if self.words[self.at] == "[":
            if not in_objective:
                raise self.tokens.error(self.at, "quadratic constraints are not supported")
            self._quadratic(value)
            return None, 0.0
        if is_number(number := self.words[self.at]):
            value *= self._number(self.at)
            self.at += 1
            if not self.accept("*") and not self._variable_follows():
                if exponent := number.lstrip(DIGITS + "."):
                    place = number, self.tokens.line(self.at - 1)
                    self.program.constant_exponents.setdefault(exponent, place)
                return None, value
        return self.variable(), value

    def _variable_follows(self) -> bool:
        at = self.at
        return (
            is_name(self.words[at]) and self.words[at + 1] != ":" and not self.keywords.header(at)
        )

    def _quadratic(self, sign: float) -> None:
        opening, products = self.at, 0
        # The divisor comes last, but is needed first.
        try:
            closing = self.words.index("]", opening)
        except ValueError:
            raise self.tokens.error(opening, "this [ is not closed") from None
        is_halved = self.words[closing + 1] == "/"
        self.at += 1
        while self.at < closing:
            if products and self.words[self.at] not in SIGNS:
                raise self.tokens.unexpected(self.at, "+, - or ]")
            self._product(sign if is_halved else 2 * sign)
            products += 1
        self.at = closing + 1
        if self.accept("/"):
            self._two("the quadratic part can only be divided by 2")
        elif products:
            cause = "[ ... ] without / 2 is taken as written, but CPLEX and Xpress would halve it"
            self.tokens.doubt(closing, "divisor", f"{cause}; write it as [ ... ] / 2")

    def _product(self, factor: float) -> None:
        value = factor * self._sign()
        if is_number(self.words[self.at]):
            value *= self._number(self.at)
            self.at += 1
            self.accept("*")
        first = second = self.variable()
        if self.accept("*"):
            second = self.variable()
        elif self.accept("^"):
            self._two("the only power is 2")
        else:
            raise self.tokens.unexpected(self.at, "^ or *", "linear terms stand outside [ ... ]")
        self.program.add_product(first, second, value)
        if not math.isfinite(self.program.core.quadratic[first, second]):
            raise self.tokens.error(self.at - 1, "the term is more than a number can hold")

    def _two(self, advice: str) -> None:
        if not is_number(self.words[self.at]) or self._number(self.at) != 2:
            raise self.tokens.unexpected(self.at, "2", advice)
        self.at += 1

    def _sign(self) -> float:
        product = 1.0
        while sign := SIGNS.get(self.words[self.at]):
            product *= sign
            self.at += 1
        return product

    def _number(self, at: int, may_overflow: bool = False) -> float:
        word = self.words[at]
        try:
            value = math.nan if "_" in word else float(word)
        except ValueError:
            value = math.nan
        if value < math.inf or (may_overflow and value == math.inf):
            return value
        if value == math.inf:
            raise self.tokens.error(at, f"expected a finite number, got {quoted(word)}")
        advice = "write it with a decimal point, not a comma, and without thousands separators"
        raise self.tokens.error(at, f"expected a number, got {quoted(word)}; {advice}")

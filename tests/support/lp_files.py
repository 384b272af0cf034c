"""Random programs, and a writer that spells each in the LP format in a random style."""

import math
import random
from dataclasses import dataclass, field

import vbdecomp as vb

PLAIN_NAMES = ["x", "y2", "e", "E7", "flow_a.b", "v(1,2)", "größe", "a#3", "_t", "inflow", "q'"]
INDEXED_NAMES = ["ship[0,1]", "ship[a-b,-1]", "w(c-d)#1", "m[k[2]]", "t[1][2]"]
KEYWORD_NAMES = ["bin", "end", "max", "st", "free", "Bounds", "gen", "int"]


@dataclass
class Program:
    """A program by its names, with the columns and the rows in order.

    A column has a cost and two bounds, and a row two limits. `quadratic` is Q in x'Qx / 2.
    """

    sense: str = "min"
    constant: float = 0.0
    columns: list[tuple[str, float, float, float]] = field(default_factory=list)
    rows: list[tuple[str, float, float]] = field(default_factory=list)
    entries: dict[tuple[str, str], float] = field(default_factory=dict)
    quadratic: dict[tuple[str, str], float] = field(default_factory=dict)


def read_text(folder, text, relax=False):
    (folder / "a.lp").write_text(text, encoding="utf-8")
    return read_program(folder / "a.lp", relax)


def read_program(path, relax=False):
    problem = vb.read_mps(path, relax=relax)
    stage = problem.first

    def named(matrix, row_names):
        triplets = zip(matrix.rows, matrix.columns, matrix.shared.tolist(), strict=True)
        return {(row_names[i], stage.names[j]): value for i, j, value in triplets}

    columns = zip(stage.names, stage.cost, stage.lower, stage.upper, strict=True)
    program = Program(problem.sense, problem.offset, list(columns))
    if stage.quadratic is not None:
        program.quadratic = named(stage.quadratic, stage.names)
    for rows in stage.constraints:
        program.rows = list(zip(rows.names, rows.lower, rows.upper, strict=True))
        program.entries = named(rows._matrix, rows.names)
    return program


def random_program(rng, names, ranges=True, digits=17):
    def number():
        scale = 10.0 ** rng.choice([0, 0, 0, 3, -5])
        return rng.choice([1.0, -1.0, 3.0, float(f"{rng.uniform(-9, 9) * scale:.{digits}g}")])

    def limits(may_be_two):
        low, high = sorted([number(), number()])
        choices = [(low, math.inf), (-math.inf, high), (low, low)]
        return rng.choice(choices + [(low, high)] * may_be_two)

    names = rng.sample(names, rng.randint(2, 7))
    program = Program(rng.choice(["min", "max"]), rng.choice([0.0, number()]))
    for name in names:
        bounds = rng.choice([limits(True), limits(True), (0.0, math.inf), (-math.inf, math.inf)])
        program.columns.append((name, rng.choice([0.0, number(), number()]), *bounds))
    for i in range(rng.randint(1, 6)):
        row = rng.choice([f"HiGHS_R{i}", f"c{i}", f"need({i},a)"])
        program.rows.append((row, *limits(ranges)))
        program.entries |= {(row, name): number() for name in names if rng.random() < 0.6}
    if rng.random() < 0.5:
        # A dominant diagonal makes it convex.
        (x, y), sign = rng.sample(names, 2), 1 if program.sense == "min" else -1
        mixed = rng.choice([0.75, -1.0, 1.5])
        program.quadratic = {(x, x): 2.0 * sign, (y, y): 3.5 * sign, (x, y): mixed, (y, x): mixed}
    return program


class Writer:
    """Writes programs with a random choice wherever the format leaves one."""

    def __init__(self, rng: random.Random) -> None:
        self.rng = rng
        self.gap = rng.choice(["", " ", " ", "\t", "  "])
        self.wrapping = rng.choice([0, 0.2, 1])

    def text(self, program):
        senses = [program.sense + end for end in ("", "imize", "imise", "imum")]
        costs = self._terms((name, cost) for name, cost, _, _ in program.columns)
        costs += self._quadratic(program.quadratic)
        if program.constant:
            costs.insert(self.rng.randint(0, len(costs)), self._number(program.constant, "+"))
        lines = [self._keyword(*senses), " cost:" + self._sum(costs)]
        lines.append(self._keyword("subject to", "such that", "st", "s.t.", "st."))
        lines += [self._row(program, *row) for row in program.rows]
        lines.append(self._keyword("bounds", "bound"))
        for name, _, lower, upper in program.columns:
            lines += [f" {bound}" for bound in self._bounds(name, lower, upper)]
        lines.append(self._keyword("end"))
        ends = ["\n"] * 5 + ["\n\n", " \\ x >= 1\n", "\n\\* end *\\\n"]
        return "".join(line + self.rng.choice(ends) for line in lines)

    def _keyword(self, *spellings):
        return self.rng.choice([str.lower, str.upper, str.title])(self.rng.choice(spellings))

    def _number(self, value, plus=""):
        sign, size = "-" if value < 0 else self.rng.choice([plus, "+"]), abs(value)
        if size == math.inf:
            return sign + self.rng.choice(["inf", "Infinity", "INF", "1e30", "1e+20"])
        forms = [repr(size), f"{size:.16E}", repr(size).removesuffix(".0").removeprefix("0")]
        return sign + self.gap * bool(sign) + (self.rng.choice(forms) or "0")

    def _terms(self, pairs):
        terms = []
        for name, value in pairs:
            if abs(value) == 1 and self.rng.random() < 0.7:
                terms.append(("-" if value < 0 else "+") + self.gap + name)
            else:
                space = " " if name[0] in "eE" else self.rng.choice([self.gap, self.gap, " * "])
                terms.append(self._number(value, "+") + space + name)
        return terms

    def _quadratic(self, matrix):
        products = [
            (self.rng.choice([f"{x}^2", f"{x} ^ 2", f"{x} * {x}"]), value)
            if x == y
            else (f"{x}{self.gap}*{self.gap}{y}", 2 * value)
            for (x, y), value in matrix.items()
            if x <= y
        ]
        inside = self._sum(self._terms(products))
        return [self.gap.join(["+", "[", inside, "]", "/", "2"])] if products else []

    def _sum(self, terms):
        if terms and self.rng.random() < 0.5:
            terms = [terms[0].removeprefix("+"), *terms[1:]]
        # A space keeps the variable e apart from the sign after it.
        spaces = ["\n   " if self.rng.random() < self.wrapping else " " for _ in terms]
        return "".join(space + term for space, term in zip(spaces, terms, strict=True))

    def _comparison(self, kind):
        spellings = {"<": ["<=", "<=", "=<", "<"], ">": [">=", ">=", "=>", ">"], "=": ["="]}
        return self.gap + self.rng.choice(spellings[kind]) + self.gap

    def _limited(self, body, lower, upper):
        """`body` between its limits, or with the one that is finite."""
        if lower == upper:
            return body + self._comparison("=") + self._number(lower)
        if upper == math.inf:
            return body + self._comparison(">") + self._number(lower)
        if lower == -math.inf:
            return body + self._comparison("<") + self._number(upper)
        kind, first, last = self.rng.choice([("<", lower, upper), (">", upper, lower)])
        first, last = self._number(first), self._number(last)
        return first + self._comparison(kind) + body + self._comparison(kind) + last

    def _row(self, program, row, lower, upper):
        pairs = [(name, value) for (other, name), value in program.entries.items() if other == row]
        label = " " if row.startswith("HiGHS_R") else f" {row}{self.gap}:"
        body = self._sum(self._terms(pairs or [(program.columns[0][0], 0.0)]))
        return label + self._limited(body, lower, upper)

    def _bounds(self, name, lower, upper):
        less = self._comparison("<")
        low, high = self._number(lower) + less + name, name + less + self._number(upper)
        forms = [[low, high], [high, low], [self._number(lower) + less + high]]
        if lower == 0:
            forms.append([] if upper == math.inf else [high])
        if (lower, upper) == (-math.inf, math.inf):
            forms.append([f"{name} {self._keyword('free')}"])
        elif lower > -math.inf:
            forms.append([self._limited(name, lower, upper)])
        return self.rng.choice(forms)

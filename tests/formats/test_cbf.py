"""CBF files: the optimum in every cone, the layout of the problem, and what is refused."""

import gzip
import math
import random
import re
from functools import partial

import numpy as np
import pytest

import vbdecomp as vb
from tests.formats.test_file_memory import peak_of
from tests.formats.test_file_mutations import mutated
from vbdecomp._base import memory

# Files are written on one line here, with "|" for the end of each of theirs.
HEAD = "VER|3|OBJSENSE|MIN|"
POWERS = "VER|3|POWCONES|1 2|2|1|3|OBJSENSE|MIN|"
# Maximise 7 + x0 - x1 - <[2 1; 1 2], X> with trace X = 1, x0 <= 3 and [x1 2; 2 x0 + 1] >= 0.
MIXED = (
    "# Every kind of section.|VER|3||OBJSENSE|MAX||PSDVAR|1|2||VAR|2 2|L+ 1|F 1||PSDCON|1|2||"
    "CON|3 3|F 1|L= 1|L- 1||OBJFCOORD|3|0 0 0 -2|0 1 0 -1|0 1 1 -2||OBJACOORD|2|0 1|1 -1||"
    "OBJBCOORD|7||FCOORD|2|1 0 0 0 1|1 0 1 1 1||ACOORD|3|0 0 5|0 1 -5|2 0 0.5||"
    "BCOORD|3|0 9|1 -1|2 -1.5||HCOORD|2|0 1 0 0 1|0 0 1 1 1||DCOORD|2|0 0 1 2|0 1 1 1|"
).replace("|", "\n")


@pytest.fixture
def read(tmp_path):
    def call(text, **options):
        data = text if isinstance(text, bytes) else text.replace("|", "\n").encode()
        (tmp_path / "a.cbf").write_bytes(data)
        return vb.read_cbf(tmp_path / "a.cbf", **options)

    return call


def solved(problem):
    result = vb.solve(problem)
    assert result.status == "optimal"
    return result


def section(keyword, lines):
    return f"{keyword}|{len(lines)}|" + "".join(f"{line}|" for line in lines)


def numbers(problem):
    stage = problem.first
    found = [problem.sense, problem.offset, *stage.cost, *stage.lower, *stage.upper]
    for item in stage.constraints:
        matrix = item._matrix
        found += [*matrix.rows, *matrix.columns, *matrix.shared, *np.ravel(item._sides.signed())]
    return found


def one_unknown(cone, exponents, members, sense, keyword):
    """Optimise the member of a cone that is None, with the others fixed."""
    size, unknown = len(members), members.index(None)
    text = "VER|3|"
    if exponents:
        # The cone is the second of its section, and the other section holds a decoy.
        own, other = ("POW*CONES", "POWCONES")[:: 1 if "*" in cone else -1]
        text += f"{other}|2 2|1|1|1|1|{own}|2 {len(exponents) + 2}|2|9|1|{len(exponents)}|"
        text += "".join(f"{exponent}|" for exponent in exponents)
    text += f"OBJSENSE|{sense}|"
    fixed = [(at, value) for at, value in enumerate(members) if at != unknown]
    if keyword == "CON":
        text += f"VAR|1 1|F 1|CON|{size + 1} 2|F 1|{cone} {size}|OBJACOORD|1|0 1|"
        text += section("ACOORD", [f"{unknown + 1} 0 1"])
        return text + section("BCOORD", [f"{at + 1} {value}" for at, value in fixed])
    text += f"VAR|{size + 1} 2|L= 1|{cone} {size}|CON|{size} 1|L= {size}|"
    text += section("OBJACOORD", [f"{unknown + 1} 1"])
    text += section("ACOORD", [f"{at} {at + 1} 1" for at, _ in fixed])
    return text + section("BCOORD", [f"{at} {-value}" for at, value in fixed])


def mean(bases, exponents, is_dual=False):
    shares = np.divide(exponents, sum(exponents))
    return np.prod((bases / shares if is_dual else np.array(bases)) ** shares)


FIVE = [1, 2, 3, 4, 5]
CONES = [
    ("L+", [], [2, None], "MIN", 0),
    ("L-", [], [-2, None], "MAX", 0),
    ("L=", [], [0, None], "MAX", 0),
    ("Q", [], [None], "MIN", 0),
    ("Q", [], [None, 3, -4], "MIN", 5),
    ("QR", [], [3, None], "MIN", 0),
    ("QR", [], [None, 2, 3, -4], "MIN", 25 / 4),
    ("QR", [], [2, 4, None], "MIN", -4),
    ("EXP", [], [None, 2, 3], "MIN", 2 * math.exp(1.5)),
    ("EXP", [], [5, 2, None], "MAX", 2 * math.log(2.5)),
    ("EXP*", [], [None, 3, -2], "MIN", 2 * math.exp(-2.5)),
    ("EXP*", [], [5, None, -2], "MIN", -2 * (1 + math.log(2.5))),
    ("@1:POW", [1, 3], [16, 81, None], "MAX", 54),
    ("@1:POW", [0.25, 0.75], [None, 81, -54], "MIN", 16),
    ("@1:POW", [1, 3], [16, 1, None, 1, 1], "MAX", math.sqrt(2)),
    ("@1:POW", [1, 3], [2, None], "MIN", 0),
    ("@1:POW", [7], [None, 3, 4], "MIN", 5),
    ("@1:POW", [1, 1, 1], [1, 2, 4, None], "MIN", -2),
    ("@1:POW", FIVE, [6, 2, 5, 3, 4, None], "MAX", mean([6, 2, 5, 3, 4], FIVE)),
    ("@1:POW*", [1, 3], [4, 60.75, None], "MAX", 54),
    ("@1:POW*", [7], [None, 3, 4], "MIN", 5),
    ("@1:POW*", [1, 1, 1], [1, 2, 4, 3, None], "MAX", math.sqrt(27)),
    ("@1:POW*", FIVE, [6, 2, 5, 3, 4, None], "MAX", mean([6, 2, 5, 3, 4], FIVE, is_dual=True)),
]


@pytest.mark.parametrize("keyword", ["VAR", "CON"])
@pytest.mark.parametrize("case", CONES, ids=lambda case: f"{case[0]} {case[2]}")
def test_each_cone_has_its_boundary_where_the_format_puts_it(read, case, keyword):
    *problem, optimum = case
    result = solved(read(one_unknown(*problem, keyword)))
    assert result.objective == pytest.approx(optimum, rel=1e-6, abs=1e-6)


def test_matrix_variables_and_constraints_mix_with_scalar_ones(read):
    result = solved(read(MIXED))
    assert result.objective == pytest.approx(8, rel=1e-6)
    assert result.first_stage == pytest.approx([3, 1, 0.5, -0.5, 0.5], abs=1e-4)


def test_several_matrices_keep_their_own_entries(read):
    # The least trace with X0[1,0] = 1, and with X1[2,1] = 2, is 2 + 4. The LMIs need x0 >= 5.
    text = HEAD + "PSDVAR|2|2|3|VAR|1 1|F 1|PSDCON|2|1|2|CON|2 1|L= 2|OBJACOORD|1|0 1|"
    text += "OBJFCOORD|5|0 0 0 1|0 1 1 1|1 0 0 1|1 1 1 1|1 2 2 1|"
    text += "FCOORD|2|1 1 1 2 0.5|0 0 1 0 0.5|BCOORD|2|0 -1|1 -2|"
    text += "HCOORD|3|1 0 1 1 1|0 0 0 0 1|1 0 0 0 1|DCOORD|2|1 1 0 5|0 0 0 -4"
    result = solved(read(text))
    assert result.first_stage == pytest.approx([5, 1, 1, 1, 0, 0, 2, 0, 2, 2], abs=1e-3)


def test_variables_and_constraints_come_in_the_documented_order(read):
    text = "VER|3|POWCONES|1 3|3|1|1|2|OBJSENSE|MIN|PSDVAR|1|2|VAR|7 5|L+ 1|L- 1|L= 1|F 1|EXP 3|"
    text += "PSDCON|1|3|CON|10 5|@0:POW 5|L- 1|F 1|Q 2|L= 1|ACOORD|0|BCOORD|1|5 4|HCOORD|0"
    stage, inf = read(text).first, math.inf
    matrix, added = ["X0[0,0]", "X0[1,0]", "X0[1,1]"], ["(added 0)", "(added 1)"]
    assert list(stage.names) == [*(f"x{j}" for j in range(7)), *matrix, *added]
    assert stage.lower.tolist() == [0, -inf, 0] + [-inf] * 9
    assert stage.upper.tolist() == [inf, 0, 0] + [inf] * 9
    kinds = [vb.Linear, vb.SOC, vb.Exponential, vb.Power, vb.LMI, vb.LMI]
    assert [type(item) for item in stage.constraints] == kinds
    rows, norms, _, _, variable, constraint = stage.constraints
    assert rows.names == ("row 5", "row 9")
    assert (rows.lower.tolist(), rows.upper.tolist()) == ([-inf, 0], [-4, 0])
    assert (norms.sizes, variable.order, constraint.order) == ((3, 2), 2, 3)


def test_integer_variables_need_relax(read):
    text = HEAD + "VAR|3 1|L+ 3|INT|2|2|0|"
    with pytest.raises(vb.InputError, match=r"line 8: integer variables.*x2, x0.*relax=True"):
        read(text)
    assert numbers(read(text, relax=True)) == numbers(read(HEAD + "VAR|3 1|L+ 3|INT|0"))


FORMS = {
    "gzip": lambda text: gzip.compress(text.encode()),
    "utf-16": lambda text: text.encode("utf-16"),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "latin-1": lambda text: ("# café\n" + text).encode("latin-1"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "tabs and indents": lambda text: text.replace(" ", "\t").replace("\n", " \n  "),
    "no blank lines": lambda text: text.replace("\n\n", "\n").strip(),
    "double spacing": lambda text: text.replace("\n", "\n\n"),
    "comments": lambda text: text.replace("\n", " # one\n# two\n"),
    "lower case": str.lower,
    "fortran": lambda text: text.replace("-1.5", "-0.15D+01"),
    "other triangle": lambda text: text.replace("0 1 0 -1", "0 0 1 -1"),
    "version 1": lambda text: text.replace("VER\n3", "VER\n1"),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_form_of_the_file_does_not_change_the_problem(read, form):
    assert FORMS[form](MIXED) != MIXED
    assert numbers(read(FORMS[form](MIXED))) == numbers(read(MIXED))


SMALL = HEAD + "VAR|2 1|F 2|CON|2 1|L+ 2|"
SQUARES = HEAD + "PSDVAR|2|2|3|VAR|1 1|F 1|PSDCON|1|2|"
# The error must name the line that starts with "!".
FAULTS = [
    ("!", "empty"),
    ("!NAME farm|ROWS", "expected VER"),
    ("VER|!4", "version 4"),
    ("VER|3|OBJSENSE|!LEAST", "MIN or MAX"),
    ("VER|3|VAR|1 1|!F 1", "without OBJSENSE"),
    ("VER|3|OBJSENSE|!MIN", "without VAR"),
    (SMALL + "!QCOORD|0", "unknown keyword 'QCOORD'"),
    (SMALL + "!CHANGE|", "CHANGE"),
    (SMALL + "!VAR|1 1|F 1", "VAR is on line 5 too"),
    (HEAD + "VAR|3 1|!SVECPSD 3", "unknown cone 'SVECPSD'"),
    (HEAD + "VAR|!3 1|F 2", "cones of 3 variables, got 2"),
    (HEAD + "VAR|3 2|F 3|!CON", "a cone and its size"),
    (HEAD + "VAR|3 2|!F 2", "cut short"),
    (HEAD + "VAR|!-3 1", "at least 0"),
    (HEAD + "VAR|!1e30 1", "over the limit"),
    (HEAD + "VAR|4 1|!EXP 4", "size 3"),
    (HEAD + "VAR|1 1|!QR 1", "at least 2"),
    (POWERS + "VAR|1 1|!@0:POW 1", "at least 2"),
    (POWERS + "VAR|3 1|!@1:POW 3", "no POWCONES above has a cone 1"),
    (POWERS + "VAR|3 1|!@0:POW* 3", "no POW*CONES above"),
    ("VER|3|POWCONES|!1 3|2|1|1", "3 exponents in all, got 2"),
    ("VER|3|POWCONES|1 2|2|1|!0", "positive exponent"),
    ("VER|3|POWCONES|1 2|2|1|!1e-20", "of the cone's sum"),
    (HEAD + "PSDVAR|2|2|!0", "order from 1"),
    (HEAD + "PSDCON|1|!1e6", "within the limit"),
    (HEAD + "OBJACOORD|1|!0 1|VAR|1 1|F 1", "an earlier section declares"),
    (SMALL + "INT|1|!2", "a variable from 0 to 1"),
    (SMALL + "INT|2|1|!1", "on line 13 too"),
    (SMALL + "ACOORD|3|0 0 1|0 1 1|!2 0 1", "a constraint from 0 to 1"),
    (SMALL + "ACOORD|3|0 0 1||# remark|!0 -1 1|1 1 1", "a variable from 0 to 1"),
    (SMALL + "ACOORD|1|!0 0.5 1", "a variable from 0 to 1"),
    (SMALL + "ACOORD|3|0 1 1|1 1 1|!0 1 1", "this entry is on line 13 too"),
    (SMALL + "ACOORD|3|0 0 1|!0 1 nan|1 1 1", "finite value"),
    (SMALL + "ACOORD|1|!0 0 1,5", "finite value"),
    (SMALL + "ACOORD|1|!0 0 1e300", "magnitude"),
    (SMALL + "ACOORD|4|0 0 1|0 1 1|!1 0 1", "cut short; it ends before entry 4 of 4"),
    (SMALL + "ACOORD|2|0 0 1||!BCOORD|0", "entry 2 of 2 in ACOORD"),
    (SMALL + "ACOORD|1|0 0 1|!0 1 1", "ACOORD on line 11"),
    (SMALL + "BCOORD|2|0 1e30|!1 -1e30", "below 1e+20"),
    (SMALL + "OBJBCOORD|!inf", "finite number"),
    (SQUARES + "OBJFCOORD|2|1 2 2 1|!0 2 0 1", "a row from 0 to 1"),
    (SQUARES + "OBJFCOORD|1|!2 0 0 1", "a matrix variable from 0 to 1"),
    (SQUARES + "HCOORD|1|!0 0 0 2 1", "a column from 0 to 1"),
    (SQUARES + "DCOORD|2|0 1 0 1|!0 0 1 1", "mirror image"),
]


@pytest.mark.parametrize(("text", "cause"), FAULTS, ids=[cause for _, cause in FAULTS])
def test_a_fault_is_named_with_its_line(read, text, cause):
    line = text.partition("!")[0].count("|") + 1
    with pytest.raises(vb.InputError, match=rf"a\.cbf, line {line}: .*{re.escape(cause)}"):
        read(text.replace("!", ""))


@pytest.mark.parametrize("text", [SMALL, SQUARES])
def test_constraints_without_coefficients_get_a_warning(read, text):
    with pytest.warns(UserWarning, match="may be cut short"):
        read(text)


@pytest.mark.parametrize("sizes", ["VAR|!900000000 1|F 900000000", "PSDVAR|1|!30000"])
def test_sizes_beyond_the_memory_are_refused_before_anything_is_built(read, monkeypatch, sizes):
    monkeypatch.setattr(memory, "available_memory", lambda: 2**30)
    line = (HEAD + sizes).partition("!")[0].count("|") + 1
    with pytest.raises(vb.InputError, match=f"line {line}: .*of memory"):
        read(HEAD + sizes.replace("!", ""))


SIDE = range(70)
ENTRIES = section("ACOORD", [f"{i} {j} 1.5" for i in SIDE for j in SIDE])
LARGE = {
    "variables": HEAD + "VAR|5500 1|L+ 5500",
    "rows": HEAD + "VAR|1 1|F 1|CON|5500 1|L+ 5500|ACOORD|0",
    "entries in rows": HEAD + "VAR|70 1|F 70|CON|70 1|L+ 70|" + ENTRIES,
    "entries in a cone": HEAD + "VAR|70 1|F 70|CON|70 1|QR 70|" + ENTRIES,
    "small cones": POWERS + "VAR|6000 2000|" + "EXP* 3|@0:POW 3|" * 1000,
    "long power cones": "VER|3|POWCONES|1 50|50|"
    + "1|" * 50
    + "OBJSENSE|MIN|VAR|5200 100|"
    + "@0:POW 52|" * 100,
    "a matrix variable": HEAD + "PSDVAR|1|105",
    "a matrix constraint": HEAD + "VAR|1 1|F 1|PSDCON|1|200|HCOORD|0",
    "small matrices": HEAD + "VAR|1 1|F 1|PSDCON|300|" + "2|" * 300 + "HCOORD|0",
}


@pytest.mark.parametrize("shape", LARGE)
def test_the_estimate_of_memory_is_above_the_peak_and_near_it(read, tmp_path, monkeypatch, shape):
    read(LARGE[shape])
    again = partial(vb.read_cbf, tmp_path / "a.cbf")
    # Scaled down with the files, so that the test is quick.
    monkeypatch.setattr(memory, "ALWAYS_GRANTED", 0)
    monkeypatch.setattr("vbdecomp._formats.text._CHUNK", 2**12)
    peak = peak_of(again)
    monkeypatch.setattr(memory, "available_memory", lambda: peak)
    with pytest.raises(vb.InputError, match="of memory"):
        again()
    monkeypatch.setattr(memory, "available_memory", lambda: 3 * peak)
    again()


@pytest.mark.filterwarnings("ignore:.*may be cut short")
@pytest.mark.parametrize("text", [MIXED, one_unknown(*CONES[-1][:-1], "VAR")], ids=["LMI", "POW*"])
def test_a_damaged_file_is_read_or_refused_with_a_line(read, text):
    refusals = []
    for seed in range(300):
        try:
            read(mutated(text.replace("|", "\n"), random.Random(seed)))
        except vb.InputError as error:
            refusals.append(str(error))
    assert len(refusals) > 100
    assert [cause for cause in refusals if not re.search(r"cbf, line \d+: |binary", cause)] == []

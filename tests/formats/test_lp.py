"""What the LP format's reader makes of each way to write a program."""

from math import inf

import pytest

import vbdecomp as vb
from tests.support.lp_files import Program, read_text

pytestmark = pytest.mark.filterwarnings("error")

GUROBI = "\\ LP format - for model browsing. Use MPS format to capture full model detail.\n"
TEXT = "max\n gain: x + 2 y\nst\n c: x - y <= 4\n d: x + 0.001 y >= -1\nbounds\n y <= 10\nend\n"
MEANING = Program(
    "max",
    columns=[("x", 1, 0, inf), ("y", 2, 0, 10)],
    rows=[("c", -inf, 4), ("d", -1, inf)],
    entries={("c", "x"): 1, ("c", "y"): -1, ("d", "x"): 1, ("d", "y"): 0.001},
)


def changed(old, new):
    assert old in TEXT
    return TEXT.replace(old, new)


def added(lines):
    return changed("end", f"{lines}\nend")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("max\n", "Maximize: "),
        ("st\n", "Subject  To:\n"),
        ("st\n", "st\nsos\nst "),
        (TEXT, "max:\n gain: x+2y\nst:\n c: x-y<4\n d: x+.001y>-1\nbounds:\n y<10\nend"),
        (" d:", "Lazy Constraints 2\n d:"),
        ("4\n d:", "4 d:"),
        ("x - y <= 4", "4 >= x - y"),
        ("x - y <= 4", "1 + x + - y + 2 < = 7"),
        ("c: x - y <= 4", "c:: -infinity <= x - y <= 4"),
        ("y <= 10", "y <= 3\n 10 >= y\n inf >= x"),
        ("st\n", "\\* one\n c: x >= 9\n two *\\\nst\n"),
        ("st\n", "\\***** a banner\nst\n\\* closed *\\\n"),
        ("end", "bin\ngen\nsemi\nend"),
        *(("- y", f"{dash} y") for dash in "\u2212\u2010\u2011\u2013\u2014\ufe63\uff0d\u30fc"),
        ("x - y", "x\u2212y"),
        ("-1", "\u20131"),
        ("0.001", "1e\u20133"),
        ("<=", "\u2264"),
        (">=", "\u2a7e"),
        ("2 y", "2\xd7y"),
        ("y <= 10", "y <= 10\n x \u2264 +\u221e"),
        *((" y", f" {mark}y{mark}") for mark in "\u200b\u200d\u200e\u2060\ufeff\xad\ufe0f"),
    ],
)
def test_another_spelling_means_the_same(old, new, tmp_path):
    assert read_text(tmp_path, changed(old, new)) == MEANING


def test_every_unicode_space_is_a_space(tmp_path):
    for space in filter(str.isspace, map(chr, range(0x10000))):
        if space not in "\r\n":
            assert read_text(tmp_path, changed(" ", space)) == MEANING, hex(ord(space))


@pytest.mark.parametrize(
    ("objective", "costs", "constant"),
    [
        ("", {}, 0),
        ("cost: 3", {}, 3),
        ("3 e1", {"e1": 3}, 0),
        ("3e1", {}, 30),
        ("3e1y - 2e", {"y": 30, "e": -2}, 0),
        ("1e-30 y + y", {"y": 1}, 0),
        ("gen", {"gen": 1}, 0),
        ("st\n + inf + 2\n max - end", {"st": 1, "inf": 1, "max": 2, "end": -1}, 0),
        ("ship[0, 1] + ship[0,1] - v(a-b,2)", {"ship[0,1]": 2, "v(a-b,2)": -1}, 0),
        ("a/b + a;b + .c + \u2206t + m\xb0", dict.fromkeys(["a/b", "a;b", ".c", "∆t", "m°"], 1), 0),
    ],
)
def test_objectives(objective, costs, constant, tmp_path):
    program = read_text(tmp_path, f"min\n {objective}\nst\n x >= 1\nend\n")
    assert [column[:2] for column in program.columns] == [*costs.items(), ("x", 0)]
    assert program.constant == constant


def test_indices_are_told_from_the_quadratic_part(tmp_path):
    program = read_text(tmp_path, "min[2x[0]^2+x[0]*x[1,a]+x[1,a]*x[0]]/2+[4x[1,a]^2]/2+x[0]\nend")
    x, y = "x[0]", "x[1,a]"
    assert program.columns == [(x, 1, 0, inf), (y, 0, 0, inf)]
    assert program.quadratic == {(x, x): 2, (x, y): 1, (y, x): 1, (y, y): 4}


def test_rows_without_names_or_terms(tmp_path):
    rows = " x >= 1\n HiGHS_R0: x >= 2\n 2nd-row: >= -1\n 0 <= 3\n end: 1e-300 x <= 1e30\n"
    program = read_text(tmp_path, f"min\n x\nst\n{rows}end\n")
    names = ["HiGHS_R0_", "HiGHS_R0", "2nd-row", "HiGHS_R3", "end"]
    assert program.rows == list(
        zip(names, [1, 2, -1, -inf, -inf], [inf] * 3 + [3, inf], strict=True)
    )
    assert program.entries == {(names[0], "x"): 1, (names[1], "x"): 1, ("end", "x"): 1e-300}


def test_limits_that_cross_by_rounding_are_equal(tmp_path):
    limited = f"{0.1 + 0.2!r} <= x <= 0.3"
    program = read_text(tmp_path, f"min\n x\nst\n c: {limited}\nbounds\n {limited}\nend\n")
    assert program.columns == [("x", 1, 0.3, 0.3)] and program.rows == [("c", 0.3, 0.3)]


@pytest.mark.parametrize(
    ("lines", "bounds"),
    [
        ("Generals\n x y", [(0, inf), (0, 10)]),
        (" 0 <= x <= +inf\nbinary x", [(0, 1), (0, 10)]),
        (" y >= 2\nSemi-Continuous\n y", [(0, inf), (0, 10)]),
        ("Semi Continuous\ny > 2\nSemi Integers\nx > 1", [(0, inf), (0, 10)]),
        (" end <= 5\n bin <= 7\ngeneral\n  end\n  bin\n  x", [(0, inf), (0, 10), (0, 5), (0, 7)]),
    ],
)
def test_lists_of_discrete_columns(lines, bounds, tmp_path):
    assert [c[2:] for c in read_text(tmp_path, added(lines), relax=True).columns] == bounds
    with pytest.raises(vb.InputError, match="relax=True"):
        read_text(tmp_path, added(lines))


@pytest.mark.parametrize("comment", [GUROBI, GUROBI.replace(" - ", "\xa0\u2013 ")])
def test_gurobi_writes_hyphens_in_names(comment, tmp_path):
    program = read_text(tmp_path, comment + "Minimize\n a-b + 2 C---1 - c\nEnd\n")
    assert [column[:2] for column in program.columns] == [("a-b", 1), ("C---1", 2), ("c", -1)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (changed("2 y", "2 y \\* note *\\ + z"), r"line 2: '\+ z' is skipped"),
        (changed("st\n", "\\* constant term = 7 *\\\nst\n"), "line 3: GLPK .* constant, 7,"),
        (GUROBI + changed("x - y", "x-y"), "line 5: 'x-y' is read as a difference"),
        (GUROBI + changed("2 y", "2y"), "line 3: '2y' is read as a number times"),
    ],
)
def test_a_doubt_that_leaves_the_meaning(text, message, tmp_path):
    with pytest.warns(UserWarning, match=message):
        assert read_text(tmp_path, text) == MEANING


@pytest.mark.parametrize(
    ("text", "message", "part", "value"),
    [
        ("[ x^2 ]", "without / 2", "quadratic", {("x", "x"): 2}),
        ("e1 + 3e1", "'3e1' is read as a number", "constant", 30),
        ("2e+3x + e", "read as an exponent", "columns", [("x", 2000, 0, inf), ("e", 1, 0, inf)]),
        ("1.5D+03", "read as a variable", "constant", 3),
        ("x + x/2", "not as arithmetic", "columns", [("x", 1, 0, inf), ("x/2", 1, 0, inf)]),
        ("A\u2013B", "EN DASH", "columns", [("A\u2013B", 1, 0, inf)]),
        ("x\nbounds\n x <= 5\nbin\n x", "keeps its bounds", "columns", [("x", 1, 0, 5)]),
        ("x\nintegers\n x", "read them as binary", "columns", [("x", 1, 0, inf)]),
        ("gen + 1\nbin\ngen", "read as a keyword", "columns", [("gen", 1, 0, inf)]),
        ("x\nst\nbounds:\n x >= 1", "name of a row", "rows", [("bounds", 1, inf)]),
        ("x\nst\n c: 1 <= x\n -y <= 2", "rest of a row", "rows", [("c", 1, 2)]),
    ],
)
def test_an_ambiguity_is_warned_of(text, message, part, value, tmp_path):
    with pytest.warns(UserWarning, match=message):
        assert getattr(read_text(tmp_path, f"min\n {text}\nend\n", relax=True), part) == value


@pytest.mark.parametrize(
    "number", ["1,5", "1,000", "1.000,5", "1.000.000", "1'000", "1_000", "1 000", "1\u202f000"]
)
@pytest.mark.parametrize(
    ("old", "new", "line"),
    [("2 y", "{} y", 2), ("2 y", "2 y + {}", 2), ("<= 4", "<= {}", 4), ("<= 10", "<= {}", 7)],
)
def test_separators_in_a_number_are_refused(number, old, new, line, tmp_path):
    with pytest.raises(vb.InputError, match=f"line {line}: .*thousands separators"):
        read_text(tmp_path, changed(old, new.format(number)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (changed("x - y", "x\u2013y"), r"line 4: .*U\+2013 EN DASH"),
        (changed("x - y", "x\u20132 y"), r"line 4: .*U\+2013 EN DASH"),
        (changed("x - y", "x\xb1y"), "line 4: .*PLUS-MINUS"),
        (changed("<= 4", "\u2260 4"), "line 4: .*NOT EQUAL"),
        (changed("2 y", "2 y\xb2"), "line 2: .*SUPERSCRIPT TWO"),
        (changed("2 y", "\xbdy"), "line 2: .*cannot start with"),
        (changed("x - y", "x\u200by"), "line 4: .*ZERO WIDTH SPACE"),
        (changed("x - y", "x - y\x01"), r"line 4: .*U\+0001"),
        (changed("x - y", "\u0445 - y"), "line 4: .*looks like 'x'.*CYRILLIC"),
        (changed("2 y", "\xe9 + e\u0301"), "line 2: .*looks like"),
        (changed("2 y", "2 y;"), "line 2: 'y;' .*semicolons"),
        (added("general\n x,y"), "line 9: 'x,y' .*commas"),
        (changed("2 y", "2 (x + y)"), "line 2: .*parentheses"),
        (changed("2 y", "2 y + ,5"), "line 2: .*decimal point"),
        (changed("2 y", "1e999 y"), "line 2: expected a finite number"),
        (changed("2 y", "1e308 y + 1e308 y"), "line 2: .*more than a number can hold"),
        (changed("2 y", "y^2"), r"line 2: .*quadratic term in \["),
        (changed("2 y", "[ y^3 ] / 2"), "line 2: .*the only power is 2"),
        (changed("2 y", "[ y^2 ] / 4"), "line 2: .*only be divided by 2"),
        (changed("2 y", "[ y^2"), r"line 2: this \[ is not closed"),
        (changed("<= 4", "<= 4 z"), "line 4: .*stand on one side"),
        (changed("c: x", "c: 1 >= x"), "line 4: two comparisons"),
        (changed("c: x", "c: 5 <= x"), "line 4: no value of row c"),
        (changed("c: x", "1 <= 2\n x"), "line 4: this row has no variables"),
        (changed("y <= 10", "y <= -1"), "line 7: no value of column y .*is 0 unless"),
        (changed("x - y", "[ x * y ]"), "line 4: quadratic constraints"),
        (changed("c: x", "c: b = 1 -> x"), "line 4: indicator constraints"),
        (changed("<= 4", "= S1"), "line 4: SOS constraints"),
        (added("SOS\n s: S1:: x:1 y:2"), "line 8: SOS constraints"),
        (added("PWLObj\n x: (0, 1) (1, 0)"), "line 8: piecewise-linear"),
        (added("General Constraints\n g: x = MAX ( y )"), "line 8: general constraints"),
        (added("User Cuts\n x <= 3"), "line 8: user cuts"),
        (added("min\n x"), "line 8: several objectives"),
        (changed("max", "max multi-objectives"), "line 1: several objectives"),
        ("/* plan */\nmax: 3x + 2y;\nc: x + y <= 4;\n", "line 2: .*lp_solve"),
        ("\\ nothing\n", "line 1: the file is empty"),
        (TEXT + "x <= 1\n", "line 9: expected nothing after `end`"),
    ],
)
def test_a_refusal_names_the_line_and_the_cause(text, message, tmp_path):
    with pytest.raises(vb.InputError, match=message):
        read_text(tmp_path, text)


def test_a_file_that_is_cut_anywhere_is_refused(tmp_path):
    for size in range(len("max"), len(TEXT) - 1):
        with pytest.raises(vb.InputError, match=r"line \d: .*cut short"):
            read_text(tmp_path, TEXT[:size])

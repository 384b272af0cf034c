"""SMPS files as other programs write them, and names that could be taken for something else."""

import re

import numpy as np
import pytest

import vbdecomp as vb
from tests.support.small_files import (
    CORE,
    STOCH,
    TIME,
    extended,
    numbers,
    optimum,
    stoch_file,
    write,
)

INF = np.inf
# A reading that is certain must be silent.
pytestmark = pytest.mark.filterwarnings("error")

PROFIT = CORE.replace("-3.0", "3.0").replace("COST      1.0", "COST      -1.0")
BOUNDED = extended(
    CORE, "RANGES\n    RNG       BUDGET    200.0\nBOUNDS\n UP BND       Y         50.0"
)
TREE = "SCENARIOS\n SC A ROOT 0.5 LATER\n RHS DEMAND 10\n SC B ROOT 0.5 LATER\n RHS DEMAND 20"
BLOCK = "BLOCKS\n BL D LATER 0.5\n RHS DEMAND 10\n BL D LATER 0.5\n RHS DEMAND 20"
STOCHS = [STOCH, stoch_file(TREE), stoch_file(BLOCK)]
EXPLICIT = """\
TIME
PERIODS EXPLICIT
 NOW
 LATER
ROWS
 BUDGET NOW
 STOCK LATER
 DEMAND LATER
COLUMNS
 X NOW
 Y LATER
ENDATA
"""


@pytest.fixture
def read(tmp_path):
    def read(core=CORE, time=TIME, stoch=STOCH):
        return vb.read_smps(write(tmp_path, core, time, stoch))

    return read


def renamed(old, new, *texts):
    """The files with another name on their lines of data, which are the indented ones."""
    return [re.sub(rf"(?<= ){old}\b", lambda _: new, text) for text in texts]


def in_scenario_b(lines):
    return stoch_file(f"{TREE}\n{lines}")


@pytest.mark.parametrize(
    "start",
    [
        "*SENSE:Maximize\n",
        "* by a script\n*sense:maximize  \n",
        "OBJSENSE\n MAX\n",
        "OBJSENSE MAX\n",
        "OBJNAME\n COST\nOBJSENSE\nMAXIMIZE\n",
        "*SENSE:Maximize\nOBJSENSE\n MAX\n",
    ],
)
def test_the_sense_may_come_before_the_name(read, start):
    assert optimum(read(start + PROFIT)) == pytest.approx(25)


@pytest.mark.parametrize(
    ("start", "sense", "doubt"),
    [
        ("*SENSE:Minimize\nOBJSENSE\n MAX\n", "max", "is ignored"),
        ("*SENSE:Maximize\nOBJSENSE\n MIN\n", "min", "is ignored"),
        ("* Sense: maximize, by negated costs\n", "min", "is ignored"),
        ("* Sense: max\n", "max", "makes this a maximisation"),
        ("OBJSENSE MIN\nOBJSENSE MAX\n", "max", "both ways"),
    ],
)
def test_a_doubtful_sense_is_named(read, start, sense, doubt):
    with pytest.warns(UserWarning, match=doubt):
        assert read(start + CORE).sense == sense


def test_glpks_sign_of_the_constant_is_named(read):
    labels = "Problem", "Class", "Rows", "Columns", "Non-zeros", "Format"
    core = "".join(f"* {label}: 1\n" for label in labels) + CORE
    assert read(core).offset == 0
    with pytest.warns(UserWarning, match="read as -7, but GLPK.* means 7"):
        assert read(extended(core, " RHS COST 7")).offset == -7


@pytest.mark.parametrize("time", [TIME, EXPLICIT])
@pytest.mark.parametrize(
    ("lines", "bounds"),
    [
        (" UP B Z 3", (0, 3)),
        (" LO B Z 1\n UP B Z 3", (1, 3)),
        (" FX Z 2", (2, 2)),
        (" FR B Z", (-INF, INF)),
        (" MI Z", (-INF, INF)),
        (" MI Z 0", (-INF, INF)),
        (" MI Z $ idle", (-INF, INF)),
        (" LO B X 0\n FR B 7", (-INF, INF)),
    ],
)
def test_a_column_may_be_in_bounds_only(read, time, lines, bounds):
    with pytest.warns(UserWarning, match="not in COLUMNS .* spelling of [Z7]$"):
        problem = read(extended(CORE, f"BOUNDS\n{lines}"), time)
    assert (problem.second.lower[1], problem.second.upper[1]) == bounds
    assert optimum(problem) == pytest.approx(-25)


@pytest.mark.parametrize("time", [*renamed("X", "Z", TIME), extended(EXPLICIT, " Z NOW")])
def test_the_time_file_may_place_a_column_from_bounds(read, time):
    with pytest.warns(UserWarning, match="not in COLUMNS"):
        assert read(extended(CORE, "BOUNDS\n UP B Z 3"), time).first.names == ("X", "Z")


def test_a_bound_in_another_letter_case_is_another_column_for_pulp(read):
    core = extended(CORE, "BOUNDS\n UP B x 3")
    with pytest.warns(UserWarning, match="differs in letter case"):
        assert optimum(read(core)) == pytest.approx(3 - 9)
    with pytest.warns(UserWarning, match="not in COLUMNS"):
        assert optimum(read(f"*SENSE:Minimize\n{core}")) == pytest.approx(-25)


def test_a_bound_given_twice_is_named(read):
    with pytest.warns(UserWarning, match="line 16: the upper bound of column X is given twice"):
        assert read(extended(CORE, "BOUNDS\n UP B X 3\n UP B X 4")).first.upper == 4


@pytest.mark.parametrize("stoch", STOCHS)
@pytest.mark.parametrize("time", [TIME, EXPLICIT])
@pytest.mark.parametrize(
    "comment",
    [" $", " $ empty column", "\t$note", " $ DEMAND 5", " $5 a ton", "\n $ so", "\n$ 1 2"],
)
def test_any_line_may_end_in_a_dollar_comment(read, time, stoch, comment):
    core = extended(BOUNDED, " MI BND Y\n PL BND X").replace("ROWS", "OBJSENSE\n MIN\nROWS")
    files = [text.replace("\n", f"{comment}\n") for text in (core, time, stoch)]
    assert numbers(read(*files)) == numbers(read(core))


def test_fixed_format_has_dollar_comments_beside_names_with_spaces(read):
    core, time, stoch = renamed("DEMAND", "DEM AN", CORE, TIME, STOCH)
    core = core.replace("-1.0", "-1.0".ljust(15) + "$what is ordered can be sold")
    core = core.replace(" L  STOCK", " L  STOCK     $ a row with\ta long remark")
    assert numbers(read(core, time, stoch)) == numbers(read())


@pytest.mark.parametrize("stoch", STOCHS)
@pytest.mark.parametrize("time", [TIME, EXPLICIT])
@pytest.mark.parametrize("old", ["X", "Y", "COST", "BUDGET", "DEMAND", "RNG", "BND", "LATER", "A"])
def test_names_may_look_like_comments_sections_or_codes(read, time, stoch, old):
    core = BOUNDED.replace("    RHS       BUDGET    100.0          ", "    BUDGET 100\n    ")
    core = core.replace("ROWS", "OBJNAME\n COST\nROWS")
    expected = numbers(read(BOUNDED))
    names = ["$a", "bounds", "RANGES", "ROWS", "COLUMNS", "OBJSENSE", "NAME", "PERIODS", "SOS"]
    names += ["SIMPLE", "INDEP", "SC", "BL", "UP", "MARKER", "7"]
    if old != "LATER":
        names += ["*a", "ENDATA"]
    for new in names:
        assert numbers(read(*renamed(old, new, core, time, stoch))) == expected, new


def test_dollar_names_and_dollar_comments_may_share_a_line(read):
    files = renamed("DEMAND", "$D", *renamed("Y", "$Y", BOUNDED, TIME, STOCH))
    assert numbers(read(*(text.replace("\n", " $ so\n") for text in files))) == numbers(
        read(BOUNDED)
    )


@pytest.mark.parametrize(
    ("line", "doubt"),
    [
        (" $Y STOCK 1", r"'\$Y' is read as a column"),
        (" *Y STOCK 1", r"'\*Y' is read as a column"),
        (" Y BUDGET 0 $DEMAND 1", r"'\$DEMAND' is read as the start of a comment"),
    ],
)
def test_what_may_be_a_name_or_a_comment_is_named(read, line, doubt):
    with pytest.warns(UserWarning, match=f"line 12: {doubt}"):
        read(CORE.replace("RHS\n", f"{line}\nRHS\n"))


def test_without_indents_a_row_named_like_a_section_is_named(read):
    core = CORE.replace("RHS       BUDGET    100.0          ", "BUDGET 4\n")
    core, time = renamed("BUDGET", "BOUNDS", core, TIME)
    with pytest.warns(UserWarning, match="'BOUNDS' is read as a name"):
        assert optimum(read(re.sub("(?m)^ +", "", core), time)) == pytest.approx(4 - 12)


@pytest.mark.parametrize("stoch", STOCHS)
@pytest.mark.parametrize("time", [TIME, EXPLICIT])
@pytest.mark.parametrize("names", [("Stage 0", "Stage 1"), ("here and now", "wait  and see")])
@pytest.mark.parametrize("gap", [" ", "\t"])
def test_period_names_may_hold_spaces(read, time, stoch, names, gap):
    time, stoch = (re.sub(" +", f" {gap}", text) for text in (time, stoch))
    time = time.replace("NOW", names[0]).replace("LATER", names[1])
    expected, spaced = numbers(read()), stoch.replace("LATER", names[1])
    for files in (time, spaced), (time, stoch), (TIME, spaced):
        assert numbers(read(CORE, *files)) == expected


def test_a_name_with_a_space_is_not_taken_for_its_first_word(read):
    files = renamed("STOCK", "B 2  ", *renamed("BUDGET", "B     ", CORE, TIME))
    assert read(*files).first.constraints[0].names == ("B",)


@pytest.mark.parametrize("ending", ["LATER 0", "LATER -1e3", "Stage 2 -60.5"])
def test_scips_bound_on_a_scenarios_cost_changes_nothing(read, ending):
    assert numbers(read(stoch=stoch_file(TREE.replace("LATER", ending)))) == numbers(read())


@pytest.mark.parametrize(
    ("lines", "lower", "upper", "doubt"),
    [
        (" UP BND Y 9", [0, 0], [9, 4], None),
        (" LO BND Y 1", [1, 4], [INF, INF], None),
        (" FX BND Y 2", [2, 4], [2, 4], None),
        (" MI BND Y\n UP BND Y 9", [-INF, -INF], [9, 4], None),
        (" UP BND X 9", [0, 0], [INF, 4], "gives it no bound; it is read as UP"),
        (" UP BND Y 9\n LO BND Y 1", [1, 4], [9, 9], "has UP and LO for it; it is read as LO"),
    ],
)
@pytest.mark.filterwarnings("always")
def test_a_random_bound_without_a_type_has_the_cores(read, recwarn, lines, lower, upper, doubt):
    second = read(extended(CORE, f"BOUNDS\n{lines}"), stoch=in_scenario_b(" Y BND 4")).second
    assert np.broadcast_to(second.lower, (2, 1)).ravel().tolist() == lower
    assert np.broadcast_to(second.upper, (2, 1)).ravel().tolist() == upper
    assert [doubt in str(warning.message) for warning in recwarn] == ([True] if doubt else [])


@pytest.mark.parametrize("column", ["Y", "UP"])
@pytest.mark.parametrize(
    "lines",
    [
        "INDEP\n Y BND 4 LATER .5\n Y BND 6 LATER .5",
        "BLOCKS\n BL B .5\n Y BND 4\n BL B .5\n Y bnd 6",
    ],
)
def test_a_random_bound_without_a_type_may_be_in_any_section(read, lines, column):
    files = renamed("Y", column, BOUNDED, TIME, stoch_file(lines))
    assert read(*files).second.upper.tolist() == [[4], [6]]


@pytest.mark.parametrize("name", ["rhs", "RHS1", "RHS_V", "RIGHT", "RightHandSide"])
def test_customary_words_stand_for_the_right_hand_side(read, name):
    assert numbers(read(stoch=STOCH.replace("RHS", name))) == numbers(read())


@pytest.mark.parametrize("name", ["RIGHT_ARM", "RIGHTS", "RANGER", "RANGE_COST", "RHSX"])
def test_a_mistyped_column_is_no_set(read, name):
    for old in "RHS DEMAND 10", "RHS DEMAND 20":
        with pytest.raises(vb.InputError, match=f"no column.* '{name}'"):
            read(stoch=stoch_file(TREE.replace(old, f"{name} DEMAND 3")))


def test_a_guess_at_the_name_of_a_set_is_named(read):
    expected = numbers(read())
    with pytest.warns(UserWarning, match="'RHSX'; it is read as the right-hand side"):
        assert numbers(read(stoch=STOCH.replace("RHS", "RHSX"))) == expected
    with pytest.warns(UserWarning, match="'RANGE2'; it is read as the range"):
        read(*renamed("Y", "RANGE1", CORE, TIME), in_scenario_b(" RANGE2 DEMAND 30"))


@pytest.mark.parametrize(
    ("old", "new", "line", "reading"),
    [
        ("X", "RHS", "", "a column or the right-hand side; .* as the right-hand side of row DEM"),
        ("Y", "RHS", "", "a column or the right-hand side; .* as the entry of column RHS"),
        ("RNG", "RHS", " RHS BUDGET 100", "the right-hand side or the range; .* as the right-hand"),
        ("BND", "STOCK", " Y STOCK 2", "'STOCK' is read as a row"),
    ],
)
def test_a_name_with_two_meanings_is_named(read, old, new, line, reading):
    with pytest.warns(UserWarning, match=reading):
        read(*renamed(old, new, BOUNDED, TIME, in_scenario_b(line)))


def test_a_column_and_a_set_may_differ_in_case_only(read):
    assert numbers(read(*renamed("Y", "rhs", CORE, TIME))) == numbers(read())


def test_random_values_for_an_unused_set_are_named(read):
    with pytest.warns(UserWarning, match="several sets|'OTHER' is not used") as caught:
        read(extended(CORE, " OTHER DEMAND 1"), stoch=STOCH.replace("RHS", "OTHER"))
    assert len(caught) == 2


@pytest.mark.parametrize(
    ("name", "root", "parent", "inherits", "doubtful"),
    [
        ("root", "ROOT", "ROOT", False, False),
        ("root", "ROOT", "root", True, False),
        ("Root", "root", "root", False, False),
        ("ROOT", "'ROOT'", "'ROOT'", False, False),
        ("ROOT", "ROOT", "ROOT", False, True),
        ("ROOT", "'ROOT'", "ROOT", True, True),
        ("Root", "ROOT", "root", False, True),
    ],
)
@pytest.mark.filterwarnings("always")
def test_a_scenario_named_root(read, recwarn, name, root, parent, inherits, doubtful):
    lines = f"SCENARIOS\n SC {name} {root} 0.5 T\n Y COST -4\n SC B {parent} 0.5 T\n RHS DEMAND 2"
    assert np.ravel(read(stoch=stoch_file(lines)).second.cost)[-1] == (-4 if inherits else -3)
    assert ["rename the scenario" in str(item.message) for item in recwarn] == [True] * doubtful


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"core": extended(CORE, "    RHS STOCK")}, "line 14: .* no row 'RHS'"),
        ({"core": extended(CORE, "    RANGES 5")}, "line 14: .* no row 'RANGES'"),
        ({"core": extended(BOUNDED, " UP BND 3")}, "no column 'BND', only such a set"),
        ({"core": extended(BOUNDED, " UP BND X $ 3")}, "line 18: expected a number, got 'X'"),
        (
            {"core": extended(BOUNDED, " UP BND Z 3"), "time": TIME.replace(" Y ", " Z ")},
            "column Z, which the core file has in BOUNDS only",
        ),
        (
            {"core": extended(CORE, "BOUNDS\n FR BND Y"), "stoch": in_scenario_b(" Y BND 4")},
            "the core's is FR",
        ),
        ({"stoch": in_scenario_b(" Y BND 4")}, "no row 'BND'"),
        ({"stoch": in_scenario_b("    $Z STOCK             4")}, r"no column.* '\$Z'"),
        ({"stoch": in_scenario_b(" SC C ROOT 0 LATER RHS DEMAND 3")}, "expected SC, a scenario"),
        ({"stoch": stoch_file("INDEP\n RHS DEMAND 2 STOCK 3 1")}, "expected a column or RHS"),
        (
            {
                "time": TIME.replace("LATER", "Stage 1"),
                "stoch": stoch_file("INDEP\n RHS DEMAND 2 Stage 1"),
            },
            "a period and a probability",
        ),
    ],
)
def test_what_only_resembles_a_dialect_is_refused(read, files, message):
    with pytest.raises(vb.InputError, match=message):
        read(**files)

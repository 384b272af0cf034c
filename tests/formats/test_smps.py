"""The SMPS reader on small files whose meaning can be worked out by hand."""

import numpy as np
import pytest

import vbdecomp as vb
from tests.paths import FARMER
from tests.support.small_files import (
    CORE,
    STOCH,
    TIME,
    demand,
    extended,
    numbers,
    optimum,
    stoch_file,
    write,
)

INF = np.inf


@pytest.fixture
def read(tmp_path):
    def read(core=CORE, time=TIME, stoch=STOCH, **options):
        return vb.read_smps(write(tmp_path, core, time, stoch), **options)

    return read


def test_files_give_the_same_problem_as_arrays(read):
    first = vb.Stage([1], [vb.Linear([[1]], upper=100)], lower=0)
    rows = vb.Linear([[1], [1]], technology=[[-1], [0]], upper=[[0, 10], [0, 20]])
    problem = read()
    assert numbers(problem) == numbers(vb.Problem(first, vb.Stage([-3], [rows], lower=0)))
    assert (problem.first.names, problem.second.names) == (("X",), ("Y",))
    assert problem.second.constraints[0].names == ("STOCK", "DEMAND")
    assert optimum(problem) == pytest.approx(-25)


def test_farmer_has_the_textbook_value():
    problem = vb.read_smps(FARMER)
    assert optimum(problem) == pytest.approx(-108390)
    assert problem.scenario_names == ("GOOD", "AVERAGE", "POOR")


def test_fixed_format_names_may_hold_spaces(read):
    def spaced(text):
        for old, new in [("X  ", "X 1"), ("DEMAND", "DEM AN"), ("LATER", "T   2")]:
            text = text.replace(old, new)
        return text.replace("RHS    ", "THE RHS")

    problem = read(spaced(CORE), spaced(TIME), spaced(STOCH))
    assert numbers(problem) == numbers(read())
    assert problem.first.names == ("X 1",)


@pytest.mark.parametrize("indent", ["", " "])
def test_free_format_has_long_names_and_any_indent(read, indent):
    def free(text):
        lines = text.replace("DEMAND", "demand[north,2030]").splitlines()
        return "\n".join(indent + " ".join(line.split()) for line in lines)

    assert numbers(read(free(CORE), free(TIME), free(STOCH))) == numbers(read())


def test_names_that_differ_in_case_only_stay_apart(read):
    problem = read(CORE.replace("    Y ", "    x "), TIME.replace("    Y ", "    x "))
    assert numbers(problem) == numbers(read())


@pytest.mark.parametrize(
    ("kind", "width", "sides"),
    [
        ("L", 4, (96, 100)),
        ("L", -4, (96, 100)),
        ("G", 4, (100, 104)),
        ("G", -4, (100, 104)),
        ("E", 4, (100, 104)),
        ("E", -4, (96, 100)),
        ("L", 0, (100, 100)),
        ("E", 1e30, (100, INF)),
    ],
)
def test_ranges(read, kind, width, sides):
    core = extended(CORE.replace("L  BUDGET", f"{kind}  BUDGET"), f"RANGES\n RNG BUDGET {width}")
    (rows,) = read(core).first.constraints
    assert (*rows.lower, *rows.upper) == sides


@pytest.mark.parametrize(
    ("lines", "bounds"),
    [
        (" LO B X -2", (-2, INF)),
        (" UP B X 7", (0, 7)),
        (" UP X 7", (0, 7)),
        (" UP B X 1e30", (0, INF)),
        (" FX B X -3", (-3, -3)),
        (" FR B X", (-INF, INF)),
        (" FR X", (-INF, INF)),
        (" MI B X", (-INF, INF)),
        (" MI B X\n UP B X -1", (-INF, -1)),
        (" UP B X -1\n LO B X -5", (-5, -1)),
        (" UP B X 7\n PL B X", (0, INF)),
    ],
)
def test_bounds(read, lines, bounds):
    first = read(extended(CORE, f"BOUNDS\n{lines}")).first
    assert (*first.lower, *first.upper) == bounds


def test_negative_upper_bound_frees_the_lower_with_a_warning(read):
    with pytest.warns(UserWarning, match="line 15: a negative upper bound"):
        first = read(extended(CORE, "BOUNDS\n UP B X -1")).first
    assert (*first.lower, *first.upper) == (-INF, -1)


@pytest.mark.parametrize(
    ("lines", "bounds"),
    [
        (" BV B X", (0, 1)),
        (" LI B X 2", (2, INF)),
        (" UI B X 9", (0, 9)),
        (" LO B X 2\n SC B X 9", (0, 9)),
    ],
)
def test_discrete_bounds_are_refused_unless_relaxed(read, lines, bounds):
    core = extended(CORE, f"BOUNDS\n{lines}")
    with pytest.raises(vb.InputError, match=r"integer .*: X; .*relax"):
        read(core)
    first = read(core, relax=True).first
    assert (*first.lower, *first.upper) == bounds


def test_marked_integer_columns_are_refused_unless_relaxed(read):
    core = CORE.replace("    Y         COST", " M 'MARKER' 'INTORG'\n    Y         COST")
    core = core.replace("RHS\n", " M 'MARKER' 'INTEND'\nRHS\n")
    with pytest.raises(vb.InputError, match=r"integer .*: Y;"):
        read(core)
    with pytest.warns(UserWarning, match="without bounds"):
        assert numbers(read(core, relax=True)) == numbers(read())


@pytest.mark.parametrize("sense", ["OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE", "OBJSENSE\nMAX"])
def test_maximisation_with_a_constant(read, sense):
    core = CORE.replace("ROWS", f"{sense}\nROWS").replace("-3.0", "3.0")
    core = extended(core.replace("COST      1.0", "COST -1"), " RHS COST -7")
    assert optimum(read(core)) == pytest.approx(25 + 7)


def test_extra_objective_rows_are_dropped_and_objname_chooses(read):
    core = CORE.replace(" L  STOCK", " N  OTHER\n L  STOCK").replace("RHS\n", " X OTHER -2\nRHS\n")
    assert numbers(read(core)) == numbers(read())
    assert optimum(read(core.replace("ROWS", "OBJNAME\n OTHER\nROWS"))) == pytest.approx(-200)


def test_only_the_first_of_rival_right_hand_sides_is_used(read):
    with pytest.warns(UserWarning, match="only the first is used"):
        assert numbers(read(extended(CORE, " OTHER BUDGET 1"))) == numbers(read())


def test_explicit_time_file_allows_any_order(read):
    lines = CORE.splitlines()
    core = "\n".join(lines[:3] + lines[4:6] + [lines[3], lines[6]] + lines[9:11] + lines[7:9])
    time = "TIME\nPERIODS EXPLICIT\n A\n B\nROWS\n BUDGET A\n STOCK B\n DEMAND B\n"
    time += "COLUMNS\n Y B\n X A\nENDATA"
    assert numbers(read("\n".join([core, *lines[11:]]), time)) == numbers(read())


def test_independent_factors_multiply_out(read):
    problem = read(stoch=extended(STOCH, " Y COST -2 0.25\n Y COST -4 0.75"))
    assert demand(problem) == [10, 10, 20, 20]
    assert problem.second.cost.tolist() == [[-2], [-4], [-2], [-4]]
    assert problem.probabilities.tolist() == [0.125, 0.375, 0.125, 0.375]


@pytest.mark.parametrize(
    ("mode", "expected"), [("REPLACE", [2, 3]), ("ADD", [17, 18]), ("MULTIPLY", [30, 45])]
)
@pytest.mark.parametrize(
    "section",
    [
        "INDEP DISCRETE {}\n RHS DEMAND 2 0.5\n RHS DEMAND 3 0.5",
        "BLOCKS DISCRETE {}\n BL B T 0.5\n RHS DEMAND 2\n BL B T 0.5\n RHS DEMAND 3",
        "SCENARIOS DISCRETE {}\n SC A ROOT 0.5 T\n RHS DEMAND 2\n SC B A 0.5 T\n RHS DEMAND 3",
    ],
)
def test_modes_act_on_the_core_value(read, section, mode, expected):
    assert demand(read(stoch=stoch_file(section.format(mode)))) == expected


def test_block_realisations_inherit_from_the_first(read):
    lines = "BLOCKS DISCRETE\n BL B T 0.5\n RHS DEMAND 1\n Y COST -4\n BL B T 0.25\n"
    problem = read(stoch=stoch_file(lines + " RHS DEMAND 2\n BL B T 0.25\n Y COST -5"))
    assert demand(problem) == [1, 2, 1]
    assert problem.second.cost.ravel().tolist() == [-4, -4, -5]


@pytest.mark.parametrize("seed", range(5))
def test_scenarios_inherit_from_their_parents(read, seed):
    rng = np.random.default_rng(seed)
    lines, expected = ["SCENARIOS"], {"'ROOT'": 15}
    for k in range(64):
        parent = rng.choice(list(expected)[-3:])
        lines.append(f" SC S{k} {parent} {1 / 64} LATER")
        expected[f"S{k}"] = expected[parent]
        if k == 40 or rng.random() < 0.1:
            lines.append(f" RHS DEMAND {k}")
            expected[f"S{k}"] = k
    assert demand(read(stoch=stoch_file("\n".join(lines)))) == list(expected.values())[1:]


def test_every_kind_of_number_may_be_random(read):
    lines = "SCENARIOS\n SC A ROOT 0.5 T\n SC B ROOT 0.5 T\n X STOCK -2 DEMAND 6\n Y DEMAND 4\n"
    lines += " Y COST -5\n UP BND Y 8\n LO BND Y 1\n RANGES DEMAND 3\n RHS STOCK 7"
    rows = vb.Linear(
        [[[1], [1]], [[1], [4]]],
        technology=[[[-1], [0]], [[-2], [6]]],
        lower=[[-INF, -INF], [-INF, 12]],
        upper=[[0, 15], [7, 15]],
    )
    second = vb.Stage([[-3], [-5]], [rows], lower=[[0], [1]], upper=[[INF], [8]])
    problem = read(stoch=stoch_file(lines))
    assert numbers(problem) == numbers(vb.Problem(problem.first, second))


def test_random_first_stage_cost_and_constant_count_with_their_means(read):
    lines = " X COST 1 0.5\n X COST 3 0.5\n RHS COST 2 0.5\n RHS COST 4 0.5"
    assert optimum(read(stoch=extended(STOCH, lines))) == pytest.approx(2 * 10 - 3 * 10 - 3)


def test_random_first_stage_row_holds_in_every_scenario(read):
    with pytest.warns(UserWarning, match="every scenario: BUDGET"):
        problem = read(stoch=extended(STOCH, " RHS BUDGET 4 0.5\n RHS BUDGET 50 0.5"))
    assert optimum(problem) == pytest.approx(4 - 3 * 4)


@pytest.mark.parametrize("last", [0.48, 0.52])
def test_probabilities_near_one_are_used_as_written(read, last):
    with pytest.warns(UserWarning, match=r"news\.sto, line 3: .* as written") as caught:
        problem = read(stoch=STOCH.replace("0.5\nEND", f"{last}\nEND"))
    assert problem.probabilities.tolist() == [0.5, last]
    assert [warning.filename for warning in caught] == [__file__]


REFUSALS = [
    ("stoch", "0.5\nEND", "0.47\nEND", r"sto, line 3: .* sum to 0\.97"),
    ("stoch", "0.5\nEND", "-0.5\nEND", "sto, line 4: expected a probability"),
    ("stoch", "DEMAND    20", "SUPPLY    20", "sto, line 4: .* no row 'SUPPLY'"),
    ("stoch", "RHS       DEMAND    20", "Z DEMAND 20", "sto, line 4: .* no column.* 'Z'"),
    ("stoch", "20.0", "2O.0", r"sto, line 4: expected a number, got '2O\.0'"),
    ("stoch", "20.0", "nan", "sto, line 4: expected a number"),
    ("stoch", "DISCRETE", "SUB", "sto, line 2: INDEP SUB is not supported"),
    ("stoch", "INDEP         DISCRETE", "BLOCKS LINTR", "sto, line 2: BLOCKS LINTR is not"),
    ("stoch", "ENDATA", "CHANCE\n G C DEMAND 0.9\nENDATA", "sto, line 5: chance constraints"),
    ("stoch", "ENDATA", "ICC\n L C DEMAND 0.9\nENDATA", "sto, line 5: integrated chance"),
    ("stoch", "ENDATA", "WEATHER\n RHS DEMAND 1 1\nENDATA", "sto, line 5: section 'WEATHER'"),
    ("stoch", "INDEP ", "WEATHER\nINDEP ", "sto, line 2: section 'WEATHER'"),
    ("stoch", "ENDATA", "ENDATA\nINDEP DISCRETE", "sto, line 6: section INDEP comes after"),
    ("stoch", "ENDATA", "INDEP\n RHS DEMAND 1 1\nENDATA", "sto, line 6: .* already has a dis"),
    ("stoch", "ENDATA", "SCENARIOS\n SC A B 1 T\nENDATA", "sto, line 6: the parent 'B'"),
    ("stoch", "ENDATA", " UP B X 1 .5\n UP B X 2 .5\nENDATA", "sto, line 5: .* first stage"),
    ("stoch", "ENDATA", " UP B Y 1 .5\n UP B Y -2 .5\nENDATA", "sto, line 5: .* of column Y"),
    ("stoch", "ENDATA", " UI B Y 1 .5\n UI B Y 2 .5\nENDATA", "integer .*: Y;"),
    ("stoch", "ENDATA\n", "", "sto, line 4: .* cut short"),
    ("time", "ENDATA", " Y DEMAND LAST\nENDATA", "tim, line 5: period 3 .* do not follow"),
    ("time", "    Y         STOCK                    LATER\n", "", "tim, .* one stage only"),
    ("time", "    Y ", "    Z ", "tim, line 4: .* no column 'Z'"),
    ("time", "    Y ", "    X ", "tim, line 4: .* do not follow"),
    ("core", "ENDATA", "QCMATRIX STOCK\n X X 1\nENDATA", "cor, line 14: quadratic constraints"),
    ("core", "ENDATA", "SOS\n S1 SOS s 1\nENDATA", "cor, line 14: special ordered sets"),
    ("core", "COLUMNS", "LAZYCONS\n L MORE\nCOLUMNS", "cor, line 7: section 'LAZYCONS'"),
    ("core", " L  STOCK", " Q  STOCK", "cor, line 5: expected a row type"),
    ("core", " L  STOCK", " L  BUDGET", "cor, line 5: row 'BUDGET' is declared twice"),
    ("core", "RHS\n", " Y DEMAND 2\nRHS\n", "cor, line 12: .* given twice"),
    ("core", "-3.0", "1e999", "cor, line 10: expected a finite number"),
    ("core", "-3.0", "-3,0", "cor, line 10: expected a finite number, got '-3,0'"),
    ("core", "100.0", "-1e30", "cor, line 13: .* BUDGET is -inf"),
    ("core", "ENDATA", "BOUNDS\n XX B X 1\nENDATA", "cor, line 15: expected a bound type"),
    ("core", "ENDATA", "BOUNDS\n LO B X 2\n UP B X 1\nENDATA", "cor, line 15: no value of"),
]


@pytest.mark.parametrize(("file", "old", "new", "message"), REFUSALS)
def test_refusals_name_the_file_the_line_and_the_cause(read, file, old, new, message):
    text = {"core": CORE, "time": TIME, "stoch": STOCH}[file]
    with pytest.raises(vb.InputError, match=message):
        read(**{file: text.replace(old, new)})

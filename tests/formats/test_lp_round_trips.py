"""Random programs, written in the LP format by several writers and read back."""

import random
from dataclasses import replace
from math import inf

import highspy
import pyomo.environ as pyo
import pytest

import vbdecomp as vb
from tests.support.lp_files import (
    INDEXED_NAMES,
    KEYWORD_NAMES,
    PLAIN_NAMES,
    Writer,
    random_program,
    read_program,
    read_text,
)

NAMES = [f"x{j}" for j in range(8)]
EVERY_NAME = PLAIN_NAMES + INDEXED_NAMES + KEYWORD_NAMES


def unordered(program):
    """Writers choose their own order of columns, and leave out some that nothing uses."""
    used = {name for _, name in [*program.entries, *program.quadratic]}
    columns = [column for column in program.columns if column[1] or column[0] in used]
    return replace(program, columns=sorted(columns))


def with_plain_row_names(program):
    names = {row[0]: f"r{i}" for i, row in enumerate(program.rows)}
    rows = [(names[name], *limits) for name, *limits in program.rows]
    entries = {(names[row], column): value for (row, column), value in program.entries.items()}
    return replace(program, rows=rows, entries=entries)


@pytest.mark.filterwarnings("error")
def test_varied_styles(tmp_path):
    for seed in range(400):
        rng = random.Random(seed)
        program = random_program(rng, EVERY_NAME)
        text = Writer(rng).text(program)
        assert read_text(tmp_path, text) == program, text


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_damaged_files_are_read_or_refused(tmp_path):
    readable = 0
    for seed in range(500):
        rng = random.Random(seed)
        text = Writer(rng).text(random_program(rng, EVERY_NAME))
        at = rng.randrange(len(text))
        odd = rng.choice([*"\n\\[]()^*/:,;.+-<=e0\u2013\u200b", "", " end ", "\nbin\n", "1e999"])
        try:
            read_text(tmp_path, text[:at] + odd + text[at + rng.choice([0, 1, 9]) :], relax=True)
            readable += 1
        except vb.InputError as error:
            assert "a.lp" in str(error), seed
    assert 25 < readable < 475


def write_with_highs(program, path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    index = {column[0]: j for j, column in enumerate(program.columns)}
    for name, cost, lower, upper in program.columns:
        highs.addVariable(lower, upper, cost, name=name)
    for i, (row, lower, upper) in enumerate(program.rows):
        terms = {index[x]: value for (other, x), value in program.entries.items() if other == row}
        highs.addRow(lower, upper, len(terms), list(terms), list(terms.values()))
        highs.passRowName(i, row)
    if program.quadratic:
        pairs = program.quadratic.items()
        lower = sorted((index[x], index[y], q) for (x, y), q in pairs if index[x] <= index[y])
        starts = [sum(entry[0] < j for entry in lower) for j in index.values()]
        _, rows, values = zip(*lower, strict=True)
        highs.passHessian(len(index), len(lower), 1, starts, rows, values)
    highs.changeObjectiveOffset(program.constant)
    if program.sense == "max":
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    highs.writeModel(str(path))


@pytest.mark.filterwarnings("error")
def test_files_from_highs(tmp_path):
    for seed in range(60):
        program = random_program(random.Random(seed), NAMES, ranges=False, digits=12)
        program = with_plain_row_names(program)
        write_with_highs(program, tmp_path / "a.lp")
        assert unordered(read_program(tmp_path / "a.lp")) == unordered(program), seed


def write_with_pyomo(program, path):
    model = pyo.ConcreteModel()
    for name, _, lower, upper in program.columns:
        model.add_component(name, pyo.Var(bounds=(lower, upper)))
    var = model.component
    cost = sum(column[1] * var(column[0]) for column in program.columns)
    cost += sum(q / 2 * var(x) * var(y) for (x, y), q in program.quadratic.items())
    sense = pyo.minimize if program.sense == "min" else pyo.maximize
    model.cost = pyo.Objective(expr=cost + program.constant, sense=sense)
    for row, lower, upper in program.rows:
        terms = [value * var(x) for (other, x), value in program.entries.items() if other == row]
        limits = [None if abs(limit) == inf else limit for limit in (lower, upper)]
        body = sum(terms) if terms else 0 * var(program.columns[0][0])
        model.add_component(row, pyo.Constraint(expr=(limits[0], body, limits[1])))
    model.write(str(path), io_options={"symbolic_solver_labels": True})


@pytest.mark.filterwarnings("error")
def test_files_from_pyomo(tmp_path):
    for seed in range(60):
        program = with_plain_row_names(random_program(random.Random(seed), NAMES, ranges=False))
        # Pyomo adds a row of its own to a model whose rows are all empty.
        program.entries.setdefault(("r0", program.columns[0][0]), 1.0)
        write_with_pyomo(program, tmp_path / "a.lp")
        found = with_plain_row_names(read_program(tmp_path / "a.lp"))
        # Pyomo writes the constant as the cost of a fixed variable.
        for column in found.columns:
            if column[0] == "ONE_VAR_CONSTANT":
                assert column[2:] == (1, 1)
                found.constant += column[1]
                found.columns.remove(column)
        assert unordered(found) == unordered(program), seed

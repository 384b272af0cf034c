"""The SDPA reader."""

import numpy as np
import pytest

import vbdecomp as vb
from tests.paths import SHARED
from tests.support.extensive import clarabel_solve
from tests.support.markers import reference
from tests.support.small_files import SDPA, numbers
from vbdecomp._base import memory

# The peer is wrong on control1, and slow on the others.
NOT_FOR_THE_PEER = ("control1", "arch0", "mcp100", "theta1", "truss8")


@pytest.fixture
def read(tmp_path):
    def read(text=SDPA):
        path = tmp_path / "small.dat-s"
        path.write_text(text)
        return vb.read_sdpa(path)

    return read


def test_file_gives_the_same_problem_as_arrays(read):
    lmi = vb.LMI([np.diag([1, 0]), np.diag([0, 1])], [[0, 1], [1, 0]])
    rows = vb.Linear([[1, 0], [0, -1], [-1, 0]], lower=[0.5, -10, -1.5])
    problem = read()
    assert numbers(problem) == numbers(vb.Problem(vb.Stage([1, 4], [lmi, rows])))
    assert clarabel_solve(problem).objective == pytest.approx(1.5 + 4 / 1.5)
    lmi, rows = problem.first.constraints
    assert lmi.name == "block 1"
    assert rows.names == ("block 2, row 1", "block 2, row 2", "block 3, row 1")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n2\n3\n", "\n* more words\n 2 = mDIM\n 3=nBLOCK\n"),
        ("2 -2 1\n", "(2, -2, -1) = bLOCKsTRUCT\n"),
        ("2 -2 1\n", "{2,\n-2,\n1}\n"),
        ("1.0 4.0", "{+1.0,+4.0}"),
        ("1.0 4.0", "1.0\n4.0 costs"),
        ("0 1 1 2 -1.0", "{0,1,1,2,-1.0}"),
        ("0 1 1 2 -1.0", '0 1 1 2 -1.0 * the corner\n"and a line of its own'),
        ("0 1 1 2 -1.0", "0 1 2 1 -1.0"),
        ("0 1 1 2 -1.0", "0 1 2 1 -1.0\n0 1 1 2 -1.0"),
        ("0 1 1 2 -1.0", "0 1 1 2 -1.0\n2 1 1 2 0.0"),
    ],
)
def test_spellings_of_one_problem(read, old, new):
    assert old in SDPA
    assert numbers(read(SDPA.replace(old, new))) == numbers(read())


@pytest.mark.parametrize("seed", range(10))
def test_random_blocks_in_random_order(read, seed):
    rng = np.random.default_rng(seed)
    sizes, cost = rng.choice([-3, -1, 1, 2, 5], 4), rng.normal(size=3)
    lines, lmis, diagonals = [], [], [np.zeros((4, 0))]
    for block, size in enumerate(sizes, 1):
        upper = np.triu(rng.normal(size=(4, abs(size), abs(size))))
        upper[:3] *= rng.random(upper[:3].shape) < 0.6
        if size > 1:
            full = upper + np.triu(upper, 1).mT
            lmis.append(vb.LMI(full[1:], -full[0]))
        else:
            upper *= np.eye(abs(size))
            diagonals.append(upper.diagonal(axis1=1, axis2=2))
        lines += [f"{k} {block} {i + 1} {j + 1} {upper[k, i, j]}" for k, i, j in np.argwhere(upper)]
    header = ["3", "4", " ".join(map(str, sizes)), " ".join(map(str, cost))]
    table = np.hstack(diagonals)
    expected = vb.Problem(vb.Stage(cost, [*lmis, vb.Linear(table[1:].T, lower=table[0])]))
    assert numbers(read("\n".join([*header, *rng.permutation(lines)]))) == numbers(expected)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\n2\n", "\ntwo\n", "line 2: expected the number of variables"),
        ("\n3\n", "\n0\n", "line 3: expected the number of blocks"),
        ("2 -2 1", "2 -2 1 1", "line 4: expected 3 block sizes, got 4"),
        ("2 -2 1", "2 0 1", "line 4: expected a whole block size"),
        ("2 -2 1", "2.5 -2 1", "line 4: expected a whole block size"),
        ("1.0 4.0", "1.0", "line 5: expected 2 costs, got 1 before line 6"),
        ("1.0 4.0", "1.0 nan", "line 5: expected 2 costs, got 1 and then 'nan'"),
        ("0 1 1 2 -1.0", "{0, -1}", "line 6: .* not the dense"),
        ("1 1 1 1 1.0", "1 1 1 1", "line 10: expected a matrix, a block"),
        ("1 1 1 1 1.0", "1 1 1 1 1,5", "line 10: expected a matrix, a block"),
        ("1 1 1 1 1.0", "1 1 1 1 inf", "line 10: .* a finite value"),
        ("1 1 1 1 1.0", "\n\n3 1 1 1 1.0", "line 12: expected a matrix number from 0 to 2"),
        ("1 1 1 1 1.0", "*\n1 4 1 1 1.0", "line 11: expected a block number from 1 to 3"),
        ("1 1 1 1 1.0", "1 1 0 1 1.0", "line 10: expected a row number from 1 to 2"),
        ("1 1 1 1 1.0", "1 1 1 1.5 1.0", "line 10: expected a column number from 1 to 2"),
        ("1 1 1 1 1.0", "1 2 1 2 1.0", "line 10: expected row = column"),
        ("1 1 1 1 1.0", "0 1 1 2 -1.0", "line 10: this entry, .* on line 6 too"),
        ("1 1 1 1 1.0", "0 1 2 1 -2.0", "line 10: this entry, .* on line 6 too"),
        ("2 2 2 2 -1.0", "2 2 2 2 -1.0\n*INTEGER\n*1", "line 15: integer variables"),
        ("\n2\n", "\n99999999999\n", "line 2: .* over the limit of 10,000,000"),
        ("\n3\n", "\n1e300\n", "line 3: .* over the limit of 10,000,000"),
        ("2 -2 1", "2000000 -2 1", "line 4: .* over the limit of 50,000"),
        ("2 -2 1", "2 -2000000000 1", "line 4: .* over the limit of 10,000,000 rows"),
    ],
)
def test_refusals_name_the_file_the_line_and_the_cause(read, old, new, message):
    with pytest.raises(vb.InputError, match=rf"small\.dat-s, {message}"):
        read(SDPA.replace(old, new))


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ("*INTEGER variables\n*1", "integer variables"),
        ("*INTEGER*\n*1\n*2", "integer variables"),
        ("*INTEGERS = 1\n\n* the first\n*1 the order", "integer variables"),
        ("*INTEGER 1 2", "integer variables"),
        ("  * Integer section\n * 2", "integer variables"),
        ("*RANK1 blocks\n*1", "rank constraints"),
        ("* rank-1\n*1", "rank constraints"),
    ],
)
def test_extensions_are_refused_however_their_header_ends(read, section, message):
    with pytest.raises(vb.InputError, match=f"line 15: {message}"):
        read(SDPA + section)


@pytest.mark.filterwarnings("error")
def test_remarks_that_start_like_an_extension_are_comments(read):
    text = f"* Integer program, relaxed\n* 2024\n{SDPA}*integer parts dropped\n* 2 were left"
    assert numbers(read(text)) == numbers(read())
    with pytest.warns(UserWarning, match="line 1: .* lists no integer variables"):
        assert numbers(read(f"*INTEGER PROGRAM, RELAXED\n{SDPA}")) == numbers(read())


@pytest.mark.parametrize("costs", ["", "\n", "{}\n"])
@pytest.mark.parametrize(("corner", "status"), [(1, "optimal"), (3, "infeasible")])
def test_without_variables_the_constant_must_be_semidefinite(read, costs, corner, status):
    problem = read(f"0\n2\n2 -1\n{costs}0 1 1 1 -2\n0 1 2 2 -2\n0 1 1 2 {corner}\n0 2 1 1 -5\n")
    lmi, rows = problem.first.constraints
    assert (problem.first.size, lmi.order, rows.lower.tolist()) == (0, 2, [-5])
    assert vb.solve(problem).status == status


def test_a_file_may_hold_nothing_at_all(read):
    assert read("0\n0\n\n\n").first.constraints == ()
    with pytest.warns(UserWarning, match="cut short"):
        assert read("0\n1\n2\n").first.constraints[0].order == 2


def test_blocks_past_the_memory_are_refused(read, monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 10**9)
    with pytest.raises(vb.InputError, match=r"line 4: .* 1 GB is available"):
        read(SDPA.replace("2 -2 1", "40000 -2 1"))


def test_a_file_cut_short_is_noticed(read):
    lines = SDPA.splitlines()
    for count in range(6):
        with pytest.raises(vb.InputError, match="cut short"):
            read("\n".join(lines[:count]))
    with pytest.warns(UserWarning, match="cut short"):
        read("\n".join(lines[:-2]))


@pytest.mark.parametrize(("name", "entry"), reference("sdpa"))
def test_public_problem(name, entry):
    problem = vb.read_sdpa(SHARED / "sdpa" / f"{name}.dat-s")
    sizes = [int(size) for size, count in entry["blocks"].items() for _ in range(count)]
    lmis = [item for item in problem.first.constraints if isinstance(item, vb.LMI)]
    rows = sum(item.size for item in problem.first.constraints[len(lmis) :])
    assert problem.first.size == entry["variables"]
    assert sorted(lmi.order for lmi in lmis) == sorted(size for size in sizes if size > 1)
    assert rows == sum(abs(size) for size in sizes if size <= 1)
    if name not in NOT_FOR_THE_PEER:
        answer = clarabel_solve(problem)
        if entry["expect"] == "optimal":
            # Whether the peer gets its last digit varies with the CPU; the value proves the read.
            assert answer.status in ("optimal", "inaccurate")
            assert answer.objective == pytest.approx(entry["objective"], rel=entry["rtol"])
        else:
            assert answer.status == entry["expect"]

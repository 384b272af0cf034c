"""The readers' estimates of memory, against what Python's allocator reports."""

import gzip
import tracemalloc
from functools import partial

import pytest

import vbdecomp as vb
from vbdecomp._base import memory

# Each size is just past one at which a dictionary doubles.
MANY, SOME, FEW = range(5500), range(1400), range(75)
ROWS = [f" G R{i}" for i in MANY]


def smps(rows=(), rest=(), stoch=()):
    core = ["NAME", "ROWS", " N C", " G D", *rows, "COLUMNS", " X C 1 D 1", " Y C 2 D 1", *rest]
    time = ["TIME", "PERIODS", " X C A", " Y D B"]
    files = {"a.cor": core, "a.tim": time, "a.sto": ["STOCH", *stoch]}
    return {name: [*lines, "ENDATA"] for name, lines in files.items()}


def sdpa(variables, sizes, entries):
    header = [str(variables), str(len(sizes)), " ".join(map(str, sizes)), " 10" * variables]
    return {"a.dat-s": header + entries}


def lp(objective, rows=(), rest=()):
    return {"a.lp": ["min", objective, "st", *rows, *rest, "end"]}


def scenarios(count, rows):
    lines = ["SCENARIOS"]
    for k in range(count):
        lines += [f" SC S{k} ROOT {1 / count} B", *(f" RHS R{i} {k}" for i in range(rows))]
    return smps(ROWS[:rows], stoch=lines)


SHAPES = {
    "rows": smps(ROWS),
    "columns with bounds": smps(
        rest=[*(f" Y{j} C 1" for j in MANY), "BOUNDS", *(f" FX B Y{j} 1" for j in MANY)]
    ),
    "entries": smps(ROWS[: len(FEW)], [f" Y{j} R{i} 1" for j in FEW for i in FEW]),
    "comments": smps(["* " + "é\U0001f4c8" * 20] * len(MANY)),
    "wide scenarios": scenarios(100, 200),
    "narrow scenarios": scenarios(len(MANY), 1),
    "discrete laws": smps(
        ROWS[: len(SOME)], stoch=["INDEP", *(f" RHS R{i} {v} .5" for i in SOME for v in (1, 2))]
    ),
    "normal laws": smps(
        ROWS[: len(SOME)], stoch=["INDEP NORMAL", *(f" RHS R{i} 1 2" for i in SOME)]
    ),
    "lp rows": lp("x", [f"r{i}: 1.5 <= x <= 2.5" for i in SOME]),
    "lp columns": lp("x", rest=["bounds", *(f"1.5 <= y{j} <= 2.5" for j in SOME)]),
    "lp entries": lp("x", ["".join(f"+1.5 y{j} " for j in FEW) + ">= 1" for _ in FEW]),
    "lp line": lp("".join(f"+1.5y{j}" for j in SOME)),
    "lp squares": lp(
        "[" + "".join(f"+ 2 y{j}^2 + y{j} * y{j + 1}\n" for j in SOME) + "+y1400^2]/2"
    ),
    "sdpa entries": sdpa(
        2, [45], [f"{k} 1 {i} {j} 1" for k in range(3) for i in range(1, 46) for j in range(i, 46)]
    ),
    "sdpa diagonal": sdpa(1, [-len(MANY)], [f"1 1 {i + 1} {i + 1} 1D0" for i in MANY]),
    "sdpa blocks": sdpa(1, [2] * 400, [f"1 {b + 1} 1 1 1" for b in range(400)]),
    "sdpa costs": sdpa(20_000, [1], ["20000 1 1 1 1"]),
}
FORMS = {
    "plain": lambda lines: "\n".join(lines).encode(),
    "gzipped utf-16": lambda lines: gzip.compress("\r\n".join(lines).encode("utf-16")),
}


def peak_of(read):
    read()  # imports are not the reader's memory
    for _ in range(2):
        tracemalloc.start()
        try:
            read()
            kept, peak = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
        # Nor is Python's table of interned strings, which now and then is built anew, and stays.
        if kept < peak / 2:
            break
    return peak


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("shape", SHAPES)
def test_the_estimate_is_above_the_peak_and_near_it(tmp_path, monkeypatch, shape, form):
    for name, lines in SHAPES[shape].items():
        (tmp_path / name).write_bytes(FORMS[form](lines))
    read = partial(vb.read_smps, tmp_path, scenarios=1)
    if shape.startswith("sdpa"):
        read = partial(vb.read_sdpa, tmp_path / "a.dat-s")
    if shape.startswith("lp"):
        read = partial(vb.read_mps, tmp_path / "a.lp")
    # Scaled down with the files, so that the test is quick.
    monkeypatch.setattr(memory, "ALWAYS_GRANTED", 0)
    monkeypatch.setattr("vbdecomp._formats.text._CHUNK", 2**12)
    peak = peak_of(read)
    monkeypatch.setattr(memory, "available_memory", lambda: peak)
    with pytest.raises(vb.InputError, match="of memory"):
        read()
    monkeypatch.setattr(memory, "available_memory", lambda: 2.5 * peak)
    read()

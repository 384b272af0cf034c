"""Damaged files give a result or an InputError, and nothing else."""

import random

import pytest

import vbdecomp as vb
from tests.paths import FARMER
from tests.support.small_files import CORE, SDPA, STOCH, TIME, extended, numbers

ODD_WORDS = ["0", "-1", "2", "1e308", "-1e308", "1e-320", "1e19", "inf", "nan", "9" * 30, "é", "*"]
ODD_WORDS += ["RHS", "ENDATA", "ROOT", "SC", "BL", "FX", "'MARKER'", "MULTIPLY", "NORMAL", "N"]
EVERY_SECTION = """\
BLOCKS        DISCRETE  MULTIPLY
 BL PRICE     LATER     0.5
    Y         COST      1.5            STOCK     0.9
    X         COST      1.1
 BL PRICE     LATER     0.5
    Y         COST      0.5
 UP BND       Y         2.0
INDEP         UNIFORM   ADD
    RNG       DEMAND    1.0            LATER     4.0"""
SAMPLES = {
    "farmer": {path.name: path.read_text() for path in sorted(FARMER.iterdir())},
    "every section": {
        "a.cor": extended(CORE, "RANGES\n RNG DEMAND 30\nBOUNDS\n UP BND Y 18\n MI BND X"),
        "a.tim": TIME,
        "a.sto": extended(STOCH, EVERY_SECTION),
    },
    "sdpa": {"a.dat-s": SDPA},
}


def mutated(text, rng):
    lines = text.splitlines()
    at, other = rng.randrange(len(lines)), rng.randrange(len(lines))
    words = lines[at].split() or [""]
    i, j = rng.randrange(len(words)), rng.randrange(len(words))
    match rng.randrange(9):
        case 0:
            return text[: rng.randrange(len(text)) + 1]
        case 1:
            place = rng.randrange(len(text))
            return text[:place] + chr(rng.randrange(256)) + text[place + 1 :]
        case 2:
            lines.insert(other, lines[at])
        case 3:
            lines[at] = ""
        case 4:
            lines[at], lines[other] = lines[other], lines[at]
        case change:
            if change == 5:
                words[i], words[j] = words[j], words[i]
            else:
                words[i] = rng.choice([[""], ODD_WORDS, text.split() or [""]][change - 6])
            lines[at] = " " * lines[at].startswith(" ") + " ".join(words)
    return "\n".join(lines) + "\n"


def readable_mutants(folder, sample, seeds):
    """The problems that damaged copies give; every other copy must raise an InputError."""
    for seed in seeds:
        rng, files = random.Random(seed), dict(SAMPLES[sample])
        for name in rng.choices(list(files), k=rng.choice([1, 1, 2, 3])):
            files[name] = mutated(files[name], rng)
        for name, text in files.items():
            (folder / name).write_text(text, encoding="utf-8")
        try:
            if sample == "sdpa":
                yield vb.read_sdpa(folder / "a.dat-s")
            else:
                yield vb.read_smps(folder, scenarios=None if sample == "farmer" else 4)
        except vb.InputError as error:
            assert str(folder) in str(error), f"seed {seed}: the message names no file"


@pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("sample", SAMPLES)
def test_mutants_are_solved_or_refused(tmp_path, sample):
    problems = list(readable_mutants(tmp_path, sample, range(1000)))
    assert 50 < len(problems) < 950
    distinct = {repr(numbers(problem)): problem for problem in problems}
    statuses = [vb.solve(problem).status for problem in distinct.values()]
    assert statuses.count("optimal") > len(statuses) / 3

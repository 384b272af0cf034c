"""The command line finds the scenarios of a file that has one stage."""

import json

import numpy as np
import pytest

from vbdecomp._cli import main

BLOCKS = 150


@pytest.fixture
def path(tmp_path):
    """Minimise x1 + sum(y) / 100, with an LMI for each b that says x1 + y[b] >= b, y[b] >= 0."""
    lines = [str(BLOCKS + 1), str(BLOCKS), "2 " * BLOCKS, "1 " + "0.01 " * BLOCKS]
    for block in range(1, BLOCKS + 1):
        lines += [f"0 {block} 1 1 {block}", f"1 {block} 1 1 1", f"1 {block} 1 2 1e-9"]
        lines += [f"{block + 1} {block} 1 1 1", f"{block + 1} {block} 2 2 1"]
    (tmp_path / "blocks.dat-s").write_text("\n".join([*lines, ""]))
    return str(tmp_path / "blocks.dat-s")


@pytest.mark.parametrize(
    ("flags", "found"), [([], BLOCKS), (["--first-stage", "?1"], BLOCKS), (["--no-decompose"], 0)]
)
def test_solve(path, capsys, flags, found):
    assert main(["solve", path, "--json", *flags]) == 0
    record = json.loads(capsys.readouterr().out)
    assert (record["scenarios"], record["found_scenarios"]) == (0, found)
    assert record["objective"] == pytest.approx(50 + np.arange(101).sum() / 100, rel=1e-6)
    assert len(record["first_stage"]) == BLOCKS + 1


def test_info_and_a_pattern_that_matches_nothing(path, capsys):
    assert main(["info", path]) == 0
    assert f"Found {BLOCKS} scenarios of 1 shape" in capsys.readouterr().out
    assert main(["solve", path, "--first-stage", "x[1]"]) == 2
    assert "no variable matches 'x[1]'" in capsys.readouterr().err

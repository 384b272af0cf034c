"""The table of the public problems says that an outcome is right only when it is."""

import json
import shutil

import pytest

from asv_benchmarks import references
from tests.paths import FARMER


def test_the_table_marks_every_outcome_that_is_not_the_expected_one(tmp_path, capsys):
    index = {
        "right": {"expect": "optimal", "objective": -108_390, "rtol": 1e-6},
        "other_value": {"expect": "optimal", "objective": -108_391, "rtol": 1e-6},
        "other_status": {"expect": "infeasible"},
        "accepted": {"expect": "refuse", "reason": "chance constraints"},
        "integer": {"expect": "integer", "objective": -108_390, "rtol": 1e-6},
    }
    for name in index:
        shutil.copytree(FARMER, tmp_path / "smps" / name)
    (tmp_path / "smps" / "integer" / "farmer.tim").unlink()
    (tmp_path / "smps" / "reference.json").write_text(json.dumps(index))
    assert references.main(["--data", str(tmp_path)]) == 1
    table, summary = capsys.readouterr().out.split("\n\n")
    verdicts = [line.split("|")[-2].strip() for line in table.splitlines()[2:]]
    assert verdicts == ["yes", "NO", "NO", "NO", "NO"]
    assert "refused for another cause" in table
    assert summary.startswith("1 of 5 as expected")
    assert references.main(["--data", str(tmp_path), "right"]) == 0


def test_absent_data_is_an_error_and_not_an_empty_success(tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        references.main(["--data", str(tmp_path)])
    assert str(tmp_path) in capsys.readouterr().err

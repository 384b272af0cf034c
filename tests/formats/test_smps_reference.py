"""The SMPS reader on the public problems, where they are present."""

import pytest

import vbdecomp as vb
from tests.paths import SHARED
from tests.support.markers import needs_public, reference
from tests.support.small_files import optimum
from vbdecomp._base import memory

QUICK_VARIABLES = 20_000

pytestmark = pytest.mark.filterwarnings("ignore:.*(as written|several sets)")


@pytest.mark.parametrize(("name", "entry"), reference("smps"))
def test_public_problem(name, entry):
    folder, expect = SHARED / "smps" / name, entry["expect"]
    refusal = {"refuse": entry.get("reason"), "integer": "integer", "sample": "sample"}.get(expect)
    if refusal:
        with pytest.raises(vb.InputError, match=refusal):
            vb.read_smps(folder)
    if expect == "refuse":
        return
    sample = 5 if expect == "sample" else None
    problem = vb.read_smps(folder, scenarios=sample, relax=expect == "integer")
    assert problem.scenarios == (sample or entry["scenarios"])
    for stage, shape in ((problem.first, entry["first"]), (problem.second, entry["second"])):
        assert [sum(rows.size for rows in stage.constraints), stage.size] == shape
    if not sample and problem.scenarios * problem.second.size <= QUICK_VARIABLES:
        tolerance = entry["rtol"]
        assert optimum(problem) == pytest.approx(entry["objective"], rel=tolerance, abs=tolerance)


@needs_public("smps")
def test_a_million_small_scenarios_are_accepted_on_a_small_budget(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 12 * 10**8)
    assert vb.read_smps(SHARED / "smps" / "lands3").scenarios == 10**6

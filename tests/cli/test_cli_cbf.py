"""CBF files on the command line."""

import gzip
import json

import pytest

from vbdecomp._cli import main

# Minimise x0 with x0 >= |x1| and x1 >= 2.5.
CBF = (
    "# A remark.|VER|3|OBJSENSE|MIN|VAR|2 1|Q 2|INT|0|CON|1 1|L+ 1|"
    "OBJACOORD|1|0 1|ACOORD|1|0 1 1|BCOORD|1|0 -2.5|"
).replace("|", "\n")


@pytest.mark.parametrize("name", ["a.cbf", "A.CBF.GZ", "a.txt", "no extension"])
def test_cbf_is_known_by_its_extension_or_its_content(capsys, tmp_path, name):
    data = CBF.encode()
    (tmp_path / name).write_bytes(gzip.compress(data) if name.endswith("GZ") else data)
    assert main(["solve", str(tmp_path / name), "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert record["first_stage"] == pytest.approx({"x0": 2.5, "x1": 2.5}, rel=1e-6)


@pytest.mark.parametrize(("command", "words"), [("solve", "optimal"), ("info", "2 variables")])
def test_integer_variables_need_relax(capsys, tmp_path, command, words):
    path = tmp_path / "a.cbf"
    path.write_text(CBF.replace("INT\n0", "INT\n1\n1"))
    assert main([command, str(path)]) == 2
    assert "--relax" in capsys.readouterr().err
    assert main([command, str(path), "--relax"]) == 0
    assert words in capsys.readouterr().out


@pytest.mark.parametrize("command", ["solve", "saa"])
def test_a_cbf_file_has_no_scenarios_to_sample(capsys, command):
    assert main([command, "a.cbf", "--scenarios", "5"]) == 2
    assert "is a CBF file, with no scenarios" in capsys.readouterr().err

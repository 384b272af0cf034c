"""The tutorial's code runs, and prints what the page says."""

import re

import pytest

from tests.paths import ROOT

PAGE = ROOT / "docs" / "tutorial.md"
NUMBER = r"-?\d+"


def test_the_tutorial_prints_what_it_shows(tmp_path, monkeypatch, capsys):
    pytest.importorskip("matplotlib").use("Agg")
    from matplotlib import pyplot

    code = "\n".join(re.findall(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL))
    monkeypatch.chdir(tmp_path)
    exec(compile(code, str(PAGE), "exec"), {})
    pyplot.close("all")
    shown, printed = "\n".join(re.findall(r"(?m)^# (.*)", code)), capsys.readouterr().out
    expected, found = ([int(n) for n in re.findall(NUMBER, text)] for text in (shown, printed))
    assert printed.startswith("optimal") and len(expected) > 20
    assert found == pytest.approx(expected, abs=1)

"""The tutorials' code runs, and prints what their pages say."""

import re

import pytest

from tests.paths import ROOT

NUMBER = r"-?\d+"


def run(name, capsys):
    """The output that a page shows in its comments, and the output of its code."""
    page = ROOT / "docs" / name
    code = "\n".join(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL))
    exec(compile(code, str(page), "exec"), {})
    return "".join(re.findall(r"(?m)^# (.*\n)", code)), capsys.readouterr().out


def test_the_tutorial_prints_what_it_shows(tmp_path, monkeypatch, capsys):
    pytest.importorskip("matplotlib").use("Agg")
    from matplotlib import pyplot

    monkeypatch.chdir(tmp_path)
    shown, printed = run("tutorial.md", capsys)
    pyplot.close("all")
    expected, found = ([int(n) for n in re.findall(NUMBER, text)] for text in (shown, printed))
    assert printed.startswith("optimal") and len(expected) > 20
    assert found == pytest.approx(expected, abs=1)


@pytest.mark.parametrize("page", ["tutorial-ssdp.md", "tutorial-tree.md"])
def test_the_other_tutorials_print_what_they_show(page, capsys):
    shown, printed = run(page, capsys)
    assert "optimal" in printed and printed == shown

"""What the package exports is what the docs describe."""

import inspect
import re

import pytest

import vbdecomp as vb
from tests.paths import ROOT


def test_the_overview_names_every_export():
    text = (ROOT / "docs/interface.md").read_text()
    assert set(vb.__all__) - set(re.findall(r"`(\w+)[`(]", text)) == set()


def test_the_reference_has_one_entry_for_each_export():
    text = (ROOT / "docs/reference.md").read_text()
    assert sorted(re.findall(r"(?m)^::: vbdecomp\.(\w+)$", text)) == sorted(vb.__all__)


def test_no_public_name_is_left_out_of_all():
    assert {name for name in vars(vb) if not name.startswith("_")} == set(vb.__all__)


@pytest.mark.parametrize("name", vb.__all__)
def test_an_export_has_a_written_docstring(name):
    # A dataclass or a named tuple without one is given its signature.
    text = getattr(vb, name).__doc__
    assert text and not text.startswith(f"{name}(")


def test_the_types_that_functions_return_are_exported():
    functions = filter(inspect.isfunction, vars(vb).values())
    returned = [function.__annotations__["return"] for function in functions]
    own = {
        kind.__name__
        for kind in returned
        if inspect.isclass(kind) and kind.__module__.startswith("vbdecomp.")
    }
    assert "Result" in own and own <= set(vb.__all__)

"""Each way in that docs/models.md shows gives the newsvendor's best profit."""

import re

import numpy as np
import pytest

from tests.paths import ROOT


def test_every_example_that_stands_alone():
    pytest.importorskip("linopy")
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/models.md").read_text(), re.DOTALL)
    names, profits = {}, []
    for code in blocks:
        if "\nprofit = " in code:
            exec(code, names)
            profits.append(names.pop("profit"))
    demand = names["demand"]
    best = max(3 * np.minimum(order, demand).mean() - order for order in demand)
    assert profits == pytest.approx([best] * 5, rel=1e-7)

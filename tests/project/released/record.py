"""Write the files in data/ with the released code. From the top of a checkout:

mkdir /tmp/released && git archive 7e2c232 vbdecomp | tar -x -C /tmp/released
PYTHONPATH=/tmp/released:. python -P -m tests.project.released.record
"""

import json
import pickle
import sys
from pathlib import Path

import vbdecomp as vb
from tests.paths import ROOT
from tests.project.released import models, surface

DATA = Path(__file__).with_name("data")


def main():
    if Path(vb.__file__).resolve().is_relative_to(ROOT.resolve()):
        sys.exit(f"This is the checkout's own vbdecomp.\n{__doc__}")
    tables = {"python": surface.python_surface(), "command": surface.command_surface()}
    tables["analyses"] = {}
    for name, model in models.MODELS.items():
        problem = model()
        result = vb.solve(problem)
        # Under protocol 5, newer NumPy writes arrays that 2.0 may not read.
        (DATA / f"{name}.pickle").write_bytes(pickle.dumps((problem, result), protocol=4))
        vb.write_solution(DATA / f"{name}.solution.json", problem, result)
        tables["analyses"][name] = models.analyses(problem, result)
    for name, table in tables.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in table.items())
        (DATA / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()

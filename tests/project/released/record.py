"""Write the files in data/COMMIT with that release's code. From the top of a checkout:

mkdir /tmp/released && git archive COMMIT vbdecomp | tar -x -C /tmp/released
PYTHONPATH=/tmp/released:. python -P -m tests.project.released.record COMMIT
"""

import json
import pickle
import sys
from pathlib import Path

import vbdecomp as vb
from tests.paths import ROOT
from tests.project.released import models, surface

DATA = Path(__file__).with_name("data")


def main(commit):
    if Path(vb.__file__).resolve().is_relative_to(ROOT.resolve()):
        sys.exit(f"This is the checkout's own vbdecomp.\n{__doc__}")
    folder = DATA / commit
    folder.mkdir(exist_ok=True)
    tables = {"python": surface.python_surface(), "command": surface.command_surface()}
    tables["analyses"] = {}
    for name, model in models.RELEASES[commit].items():
        problem = model()
        result = vb.solve(problem)
        # Under protocol 5, newer NumPy writes arrays that 2.0 may not read.
        (folder / f"{name}.pickle").write_bytes(pickle.dumps((problem, result), protocol=4))
        vb.write_solution(folder / f"{name}.solution.json", problem, result)
        tables["analyses"][name] = models.analyses(problem, result)
    for name, table in tables.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in table.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main(sys.argv[1])

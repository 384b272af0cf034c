"""Print pip constraints that hold each dependency at the oldest version in pyproject.toml."""

import re
import sys
import tomllib
from pathlib import Path

# The others are tools of development, or are left out of test-core, which is what gets installed.
EXTRAS = ("plot", "cvxpy", "lp", "pyomo", "progress", "mpi")

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
optional = [item for extra in EXTRAS for item in project["optional-dependencies"][extra]]
for requirement in project["dependencies"] + optional:
    bound = re.match(r"([\w.-]+)>=([\w.]+)", requirement)
    if bound is None:
        sys.exit(f"pyproject.toml: {requirement!r} declares no oldest version")
    print(f"{bound[1]}=={bound[2]}")

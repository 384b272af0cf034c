"""The public problems, which are kept outside the project, and their references."""

import argparse
import json
import math
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

import vbdecomp as vb
from tests.paths import SHARED

SUFFIXES = {
    "smps": "",
    "multistage": "",
    "sdpa": ".dat-s",
    "sdplib": ".dat-s.gz",
    "netlib": ".mps.gz",
    "maros": ".qps.gz",
    "cblib": ".cbf.gz",
}
# Each Netlib problem is also solved with this for every bound that it lacks.
STAND_IN = 1e15
# The variables of a tree for each of its scenarios, roughly, as its reference does not say.
NODE_SIZE = 300


class Entry(NamedTuple):
    """One problem of a reference.json. `size` counts the variables of all its scenarios."""

    format: str
    name: str
    path: Path
    expect: str
    objective: float
    rtol: float
    reason: str
    size: float
    is_large: bool = False
    missing_bound: float = math.inf

    def read(self, relax: bool = False) -> vb.Problem | vb.Tree:
        if self.format == "maros":
            return vb.read_mps(self.path)
        if self.format == "cblib":
            return vb.read_cbf(self.path, relax=relax)
        if self.format == "netlib":
            return _read_mps(self.path, self.missing_bound)
        if self.format not in ("smps", "multistage"):
            return vb.read_sdpa(self.path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # Rounded probabilities and the like.
            return vb.read_smps(self.path, relax=relax)


def _read_mps(path: Path, missing_bound: float) -> vb.Problem:
    problem = vb.read_mps(path)
    stage = problem.first
    lower, upper = np.clip([stage.lower, stage.upper], -missing_bound, missing_bound)
    bounded = vb.Stage(stage.cost, stage.constraints, lower=lower, upper=upper)
    return vb.Problem(bounded, sense=problem.sense, offset=problem.offset)


def entries(data: Path = SHARED) -> list[Entry]:
    """All that the folders of `data` list; nothing for a folder that is absent."""
    found = []
    for kind, suffix in SUFFIXES.items():
        index = data / kind / "reference.json"
        for name, facts in (json.loads(index.read_text()) if index.is_file() else {}).items():
            entry = Entry(
                format=kind,
                name=name,
                path=data / kind / (name + suffix),
                expect=facts["expect"],
                objective=facts.get("objective", math.nan),
                rtol=facts.get("rtol", 0.0),
                reason=facts.get("reason", ""),
                size=facts.get("variables", 0)
                + float(facts.get("scenarios", 0))
                * facts.get("second", [0, NODE_SIZE * ("stages" in facts)])[1],
                is_large=facts.get("large", False),
            )
            found.append(entry)
            if kind == "netlib":
                found.append(entry._replace(name=f"{name}_bounded", missing_bound=STAND_IN))
    return found


def add_data_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--data",
        type=Path,
        default=SHARED,
        metavar="FOLDER",
        help=f"with the public problems in {', '.join(SUFFIXES)} (default: %(default)s)",
    )

"""The public problems, which are kept outside the project, and their references."""

import argparse
import gzip
import json
import math
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

import vbdecomp as vb
from tests.paths import SHARED

SUFFIXES = {"smps": "", "sdpa": ".dat-s", "sdplib": ".dat-s.gz", "netlib": ".mps.gz"}
# Each Netlib problem is also solved with this for every bound that it lacks.
STAND_IN = 1e15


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

    def read(self, relax: bool = False) -> vb.Problem:
        if self.format == "netlib":
            return _read_mps(self.path, self.missing_bound)
        if self.format != "smps":
            return vb.read_sdpa(self.path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # Rounded probabilities and the like.
            return vb.read_smps(self.path, relax=relax)


def _read_mps(path: Path, missing_bound: float) -> vb.Problem:
    import highspy

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder) / path.stem
        plain.write_bytes(gzip.decompress(path.read_bytes()))
        highs.readModel(str(plain))
    lp = highs.getLp()
    columns = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
    matrix = sp.csc_array(columns, (lp.num_row_, lp.num_col_))
    rows = vb.Linear(matrix, lower=lp.row_lower_, upper=lp.row_upper_)
    lower, upper = np.clip([lp.col_lower_, lp.col_upper_], -missing_bound, missing_bound)
    return vb.Problem(vb.Stage(lp.col_cost_, [rows], lower=lower, upper=upper), offset=lp.offset_)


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
                + float(facts.get("scenarios", 0)) * facts.get("second", [0, 0])[1],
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

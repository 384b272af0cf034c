"""Read stochastic linear programs from SMPS core, time and stoch files."""

import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from ..._base.errors import InputError
from ..._model.problem import Problem
from ..._model.trees.tree import Tree
from ..budget import Budget
from ..text import PathLike, listed
from .core import LOWER, UPPER, Core
from .core_parser import parse_core
from .model import SmpsModel
from .paths import find_files
from .periods import parse_periods
from .records import parse_file
from .stoch import parse_stoch
from .tree_model import TreeModel


def read_smps(
    path: PathLike | Sequence[PathLike],
    time: PathLike | None = None,
    stoch: PathLike | None = None,
    *,
    scenarios: int | None = None,
    seed: int = 0,
    relax: bool = False,
) -> Problem | Tree:
    """Read a stochastic linear program in SMPS format.

    Parameters
    ----------
    path, time, stoch
        A folder, a stem or any one of the three files. Or the paths of the core, the time and
        the stoch file, as three arguments or as one sequence.
    scenarios
        Draw this many equally likely scenarios, with replacement. By default all are listed.
        Only a problem of two stages can be sampled.
    seed
        The same seed gives the same sample.
    relax
        Treat integer columns as continuous. By default they are refused.

    Returns
    -------
    Problem or Tree
        A `Tree` if there are more than two periods. It has the files' names for its variables and
        rows.

    Raises
    ------
    InputError
        If a file is not valid or uses what is not supported, or if the scenarios are too many.
    """
    return load_smps(path, time, stoch, relax=relax, stacklevel=3).problem(scenarios, seed)


def load_smps(
    path: PathLike | Sequence[PathLike],
    time: PathLike | None = None,
    stoch: PathLike | None = None,
    *,
    relax: bool = False,
    stacklevel: int = 2,
) -> SmpsModel | TreeModel:
    """Parse the files, and give each of their warnings once, without building any scenario."""
    core_path, time_path, stoch_path = find_files(path, time, stoch)
    notes: list[str] = []
    budget = Budget()
    core = parse_file(core_path, parse_core, notes, budget)
    # Free format could find another name in the first word of one that holds a space.
    fixed = core.has_spaced_names()
    periods, names = parse_file(time_path, partial(parse_periods, core=core), notes, budget, fixed)
    parse = partial(parse_stoch, core=core, periods=names)
    factors = parse_file(stoch_path, parse, notes, budget, fixed)
    check_integers(core, core_path, relax, notes)
    kind = SmpsModel if periods.count == 2 else TreeModel
    model = kind(core, periods, factors, stoch_path, notes)
    for note in notes:
        warnings.warn(note, stacklevel=stacklevel)
    return model


def two_stages(model: SmpsModel | TreeModel) -> SmpsModel:
    """The model, if it can be sampled."""
    if isinstance(model, TreeModel):
        raise model.refusal_to_sample()
    return model


def check_integers(core: Core, path: Path, relax: bool, notes: list[str]) -> None:
    columns, names = sorted(core.integers), core.columns.names
    if columns and not relax:
        raise InputError(
            f"{path}: integer or semi-continuous columns are not supported: "
            f"{listed([names[j] for j in columns])}; to solve the continuous relaxation, pass "
            "relax=True (--relax on the command line)"
        )
    bare = [names[j] for j in columns if not {(LOWER, j), (UPPER, j)} & core.values.keys()]
    if bare:
        notes.append(
            f"{path}: integer columns without bounds are relaxed to [0, inf), though some "
            f"programs read them as binary: {listed(bare)}"
        )

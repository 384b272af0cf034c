"""Read a program of one stage from a file in MPS or LP format."""

import warnings

from .._model.problem import Problem
from .budget import Budget
from .smps import check_integers
from .smps.core import RHS
from .smps.core_parser import parse_core
from .smps.periods import Periods
from .smps.records import parse_file
from .smps.stages import StageLayout
from .text import PathLike, checked_path


def read_mps(path: PathLike, *, relax: bool = False) -> Problem:
    """Read a linear or convex quadratic program in MPS format or in CPLEX's LP format.

    Parameters
    ----------
    path
        One file, plain or gzipped.
    relax
        Treat integer columns as continuous. By default they are refused.

    Returns
    -------
    Problem
        Of one stage, with the file's names for its variables and rows. `solve` searches it for
        scenarios.

    Raises
    ------
    InputError
        If the file is not valid or uses what is not supported.
    """
    source = checked_path(path, "path")
    notes: list[str] = []
    core = parse_file(source, lambda records: parse_core(records, alone=True), notes, Budget())
    check_integers(core, source, relax, notes)
    nothing = Periods([0] * len(core.kinds), [0] * len(core.columns.names), 1)
    stage = StageLayout(core, nothing, {}, source, 0).build({})
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return Problem(stage, sense=core.sense, offset=0.0 - core.value((core.objective, RHS)))

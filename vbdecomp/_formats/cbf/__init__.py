"""Read a conic program of one stage from a file in the Conic Benchmark Format."""

import warnings

from ..._model.problem import Problem
from ..budget import Budget
from ..text import PathLike, checked_path
from .assembly import assemble
from .lines import Lines
from .parser import Parser


def read_cbf(path: PathLike, *, relax: bool = False) -> Problem:
    """Read a conic program in the Conic Benchmark Format (CBF), of version 1, 2 or 3.

    Parameters
    ----------
    path
        One file, usually named ``*.cbf``; it may be gzipped.
    relax
        Treat integer variables as continuous. By default they are refused.

    Returns
    -------
    Problem
        Of one stage. Its variables are the file's scalar variables, then the lower triangle of
        each matrix variable, row by row, then any that long power cones need. Its constraints are
        one `Linear`, one `SOC`, one `Exponential` and one `Power`, each if it has rows, then one
        `LMI` for each matrix variable and one for each matrix constraint.

    Raises
    ------
    InputError
        If the file is not valid, uses what is not supported, or is too large.
    """
    file = checked_path(path, "path")
    contents = Parser(Lines(file, Budget()), relax).parse()
    # The format has no end mark, so this is the only sign of a file that ends between sections.
    for section, count, lists in (
        ("CON", contents.rows, ("ACOORD", "FCOORD")),
        ("PSDCON", contents.lmis.size, ("HCOORD",)),
    ):
        if count and not contents.lists.keys() & lists:
            cause = f"there is {section} but no {' or '.join(lists)}; the file may be cut short"
            warnings.warn(f"{file}: {cause}", stacklevel=2)
    return assemble(contents)

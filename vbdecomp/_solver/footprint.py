"""Refuse a problem that cannot fit in memory, before any of it is allocated."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from .._base.errors import InputError
from .._base.memory import ALWAYS_GRANTED, require_memory
from .._base.seam import Seam
from .._model.problem import Problem
from .._model.stage import Stage, counted

# Bytes, all well below what a solve takes, so that no problem that fits is refused.
PER_VARIABLE, PER_ROW = 32, 32
PER_DENSE_ENTRY = 100
# Delayed pivots may avoid these pairs, but only after an analysis that visits each of them.
PER_COUPLED_PAIR = 32


def require_room(problem: Problem, seam: Seam) -> None:
    """Raise `InputError`, in every process, if any of them lacks the memory."""
    needs = _needs(problem.first, 1, "the first stage")
    for stage, indices in problem._groups:
        needs += _needs(stage, len(indices), "a scenario")
    _, cause, advice = max(needs)
    total = sum(need[0] for need in needs)
    require_memory_everywhere(total, f"problem: solving it, with {cause},", advice, seam)


def require_memory_everywhere(nbytes: float, what: str, advice: str, seam: Seam) -> None:
    """As `require_memory`, but one process's refusal is that of all."""
    refusal = ""
    try:
        require_memory(nbytes, what, advice)
    except InputError as error:
        refusal = str(error)
    if refusal := max(seam.gather(refusal)):
        raise InputError(refusal)


def _needs(stage: Stage, count: int, place: str) -> list[tuple[float, str, str]]:
    """Each need, its cause and what would help."""
    iterate = count * (PER_VARIABLE * stage.size + PER_ROW * stage._height)
    cause = f"{counted(count, 'scenario')} of {counted(stage.size, 'variable')}"
    needs = [(float(iterate), cause, "use fewer or smaller scenarios")]
    dense = {"first-stage variables that a scenario couples": _coupled(stage)}
    for item in stage.constraints:
        if order := item._shape.dense_order:
            cause = f"an {item._kind} of order {order:,} in {place}"
            needs.append((PER_DENSE_ENTRY * order**2, cause, "split it into smaller blocks"))
            cause = f"variables in one {item._kind} of {place}"
            size = int(np.count_nonzero(np.bincount(item._matrix.columns)))
            dense[cause] = max(size, dense.get(cause, 0))
    for cause, size in dense.items():
        needs.append((PER_COUPLED_PAIR * size**2 / 2, f"{size:,} {cause}", "use fewer of them"))
    return needs


def _coupled(stage: Stage) -> int:
    """The order of the largest dense block in a scenario's Schur complement, if it may be large.

    First-stage variables are coupled when the scenario's own variables connect their constraints.
    """
    links = max((i._technology.shape[1] for i in stage.constraints if i._technology), default=0)
    if PER_COUPLED_PAIR * links**2 / 2 <= ALWAYS_GRANTED:
        return 0
    none = np.zeros((2, 0), np.intp)
    own, linked, nodes = [none], [none], stage.size
    if stage.quadratic:
        own.append(np.array([stage.quadratic.rows, stage.quadratic.columns]))
    for item in stage.constraints:
        cones = item._shape.cone_indices()
        technology = item._technology and item._technology.packed().matrix
        for edges, matrix in ((own, item._matrix), (linked, technology)):
            if matrix is not None:
                edges.append(np.array([nodes + cones[matrix.rows], matrix.columns]))
        nodes += int(cones.max(initial=-1)) + 1
    rows, columns = np.hstack(own)
    graph = sp.coo_array((np.ones(len(rows)), (rows, columns)), (nodes, nodes))
    component = connected_components(graph, directed=False)[1].astype(np.intp)
    rows, columns = np.hstack(linked)
    return int(np.bincount(np.unique(component[rows] * links + columns) // links).max(initial=0))

"""The cones of a conic form."""

import numpy as np

from .._base.deadline import checkpoint
from .._base.errors import InputError
from .._form.conic import ConicForm
from .._model.shapes import Diagonal, SecondOrder, Semidefinite, Shape, Zero
from .cone import Cone
from .diagonal import DiagonalCone
from .second_order import SecondOrderCone
from .semidefinite import SemidefiniteCone
from .zero import ZeroCone

CONES: dict[type[Shape], type[Cone]] = {
    Zero: ZeroCone,
    Diagonal: DiagonalCone,
    SecondOrder: SecondOrderCone,
    Semidefinite: SemidefiniteCone,
}


def cone_class(shape: Shape) -> type[Cone]:
    if type(shape) not in CONES:
        raise InputError(f"problem: the solver has no barrier for the cone {shape}")
    return CONES[type(shape)]


def cones_of(form: ConicForm) -> list[Cone]:
    """One for each span, in order. They read the form's pattern, and none of its values."""
    owner = np.searchsorted([span.first for span in form.spans[1:]], form.rows, "right")
    ends = np.cumsum(np.bincount(owner, minlength=len(form.spans)))
    by_span = np.split(np.argsort(owner, kind="stable"), ends[:-1])
    notes, cones = np.zeros((len(form.rows), 3), np.int32), []
    node = form.width
    for span, entries in zip(form.spans, by_span, strict=False):
        checkpoint()
        cones.append(cone_class(span.shape)(form, span, entries, notes, node))
        node += len(cones[-1].node_signs)
    return cones

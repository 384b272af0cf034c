"""The cones of a conic form."""

from collections.abc import Callable, Iterator

import numpy as np

from .._base import tuning
from .._base.arrays import Indices
from .._base.deadline import checkpoint
from .._base.errors import InputError
from .._form.conic import ConicForm, Span
from .._model.shapes import (
    Diagonal,
    ExponentialCones,
    PowerCones,
    SecondOrder,
    Semidefinite,
    Shape,
    Zero,
)
from .cone import Cone
from .diagonal import DiagonalCone
from .large_semidefinite import LargeSemidefiniteCone
from .matrix_variable import eliminating
from .nonsymmetric import NonsymmetricCone
from .second_order import SecondOrderCone
from .semidefinite import SemidefiniteCone
from .zero import ZeroCone

CONES: dict[type[Shape], type[Cone]] = {
    Zero: ZeroCone,
    Diagonal: DiagonalCone,
    SecondOrder: SecondOrderCone,
    Semidefinite: SemidefiniteCone,
    ExponentialCones: NonsymmetricCone,
    PowerCones: NonsymmetricCone,
}
# LMIs go to LAPACK from this order, however many scenarios there are.
VERY_LARGE_ORDER = 100


def cone_class(shape: Shape) -> type[Cone]:
    if type(shape) not in CONES:
        raise InputError(f"problem: the solver has no barrier for the cone {shape}")
    return CONES[type(shape)]


def _with_entries(form: ConicForm) -> Iterator[tuple[Span, Indices]]:
    owner = np.searchsorted([span.first for span in form.spans[1:]], form.rows, "right")
    ends = np.cumsum(np.bincount(owner, minlength=len(form.spans)))
    return zip(form.spans, np.split(np.argsort(owner, kind="stable"), ends[:-1]), strict=False)


def cones_of(form: ConicForm, classes: Callable[[Shape], type[Cone]] = cone_class) -> list[Cone]:
    """One for each span, in order. They read the form's pattern, and none of its values."""
    notes, cones = np.zeros((len(form.rows), 3), np.int32), []
    node = form.width
    for span, entries in _with_entries(form):
        checkpoint()
        cones.append(classes(span.shape)(form, span, entries, notes, node))
        node += len(cones[-1].node_signs)
    return cones


def fastest_cones(form: ConicForm, linked: Indices, has_blas: bool) -> list[Cone]:
    """As `cones_of`, with the adaptive rule's ways for large LMIs and for matrix variables.

    `linked` are the variables to which another stage adds terms.
    """
    largest = max((span.shape.dense_order for span in form.spans), default=0)
    are_few = form.scenarios <= tuning.FEW_SCENARIOS
    is_large = has_blas and largest >= (tuning.LARGE_ORDER if are_few else VERY_LARGE_ORDER)

    def classes(shape: Shape) -> type[Cone]:
        on_blas = is_large and shape.dense_order >= tuning.LARGE_ORDER
        return LargeSemidefiniteCone if on_blas else cone_class(shape)

    return [
        eliminating(form, cone, entries, linked)
        if isinstance(cone, SemidefiniteCone) and span.shape.dense_order
        else cone
        for cone, (span, entries) in zip(cones_of(form, classes), _with_entries(form), strict=True)
    ]

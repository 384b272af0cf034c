"""Link the groups' forms to the first stage's coupling rows."""

from dataclasses import replace

import numpy as np

from .._base.arrays import Array, Indices
from .._kernels.sparse.symbolic import ranges
from .._model.draws import require_room_for_union
from .._model.matrix import ScenarioMatrix
from .._model.problem import Problem
from .conic import ConicForm, Terms
from .entries import Entries


def with_terms(forms: list[ConicForm], problem: Problem, weights: list[Array]) -> list[ConicForm]:
    """`forms` are in the user's units, and `weights` are those that they will have."""
    if problem._coupling is None:
        return forms
    (first, *groups), (_, rows, matrices, _) = forms, problem._coupling
    # A range has two rows in the form, and a row without sides has none.
    sources = np.searchsorted(rows, first.origins.source[first.coupled] - first.size)
    shares = (
        problem._coupling_chances[indices] / weight
        for (_, indices), weight in zip(problem._groups, weights[1:], strict=True)
    )
    parts = zip(groups, matrices, shares, strict=True)
    return [first, *(_linked(*part, first, sources) for part in parts)]


def _linked(
    form: ConicForm, matrix: ScenarioMatrix, shares: Array, first: ConicForm, sources: Indices
) -> ConicForm:
    """Each of the first stage's `coupled` rows is a multiple of its row of `sources`."""
    counts = np.bincount(matrix.rows, minlength=matrix.shape[0])
    rows, sources = first.coupled[counts[sources] > 0], sources[counts[sources] > 0]
    starts = np.cumsum(counts) - counts
    entries = np.argsort(matrix.rows, kind="stable")[ranges(starts[sources], counts[sources])]
    places = np.repeat(np.arange(len(rows)), counts[sources])
    order = np.lexsort((places, matrix.columns[entries]))
    entries, places = entries[order], places[order]
    values = Entries.of_matrix(matrix)[entries] * first.origins.sign[rows[places]]
    if (shares == shares[0]).all():
        values *= float(shares[0])
    else:
        require_room_for_union(len(shares), len(values))
        values = Entries.of_array(values.dense(len(shares)) * shares[:, None])
    return replace(
        form,
        links=np.concatenate([form.links, first.size + rows]),
        terms=Terms(form.width + places, matrix.columns[entries], values),
        scales=form.scales._replace(columns=np.ones(form.width + len(rows))),
    )

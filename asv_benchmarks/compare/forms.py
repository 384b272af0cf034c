"""The extensive form as the peers get it."""

from dataclasses import replace

import numpy as np

import vbdecomp as vb
from tests.support.extensive import ExtensiveForm, extensive_form


def form_of(problem: vb.Problem | ExtensiveForm) -> ExtensiveForm:
    return problem if isinstance(problem, ExtensiveForm) else extensive_form(problem)


def with_bounds(form: ExtensiveForm) -> ExtensiveForm:
    """Inequalities on one variable become bounds, which PIQP and HiGHS handle faster than rows."""
    matrix = form.matrix
    is_bound = (np.diff(matrix.indptr) == 1) & (form.row_lower < form.row_upper)
    entries = matrix.indptr[:-1][is_bound]
    sides = np.array([form.row_lower[is_bound], form.row_upper[is_bound]]) / matrix.data[entries]
    lower, upper = form.lower.copy(), form.upper.copy()
    np.maximum.at(lower, matrix.indices[entries], sides.min(axis=0))
    np.minimum.at(upper, matrix.indices[entries], sides.max(axis=0))
    rows = {name: getattr(form, name)[~is_bound] for name in ("matrix", "row_lower", "row_upper")}
    return replace(form, lower=lower, upper=upper, **rows)

"""The public problems get their expected outcomes."""

import pytest

from tests.support.markers import needs_public
from tests.support.outcomes import check, is_quick
from tests.support.public import SUFFIXES, entries

QUICK = [pytest.param(entry, id=entry.name) for entry in filter(is_quick, entries())]
ABSENT = [
    pytest.param(None, id=kind, marks=needs_public(kind))
    for kind in SUFFIXES
    if not any(entry.format == kind for entry in entries())
]


@pytest.mark.parametrize("entry", QUICK + ABSENT)
def test_public_problem_has_its_expected_outcome(entry):
    outcome = check(entry)
    assert outcome.right, f"{outcome.text}, {outcome.result}: {outcome.message}"

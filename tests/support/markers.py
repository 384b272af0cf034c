"""Skip the tests of public data where it is absent."""

import json

import pytest

from tests.paths import SHARED


def needs_public(folder):
    reason = f"{SHARED / folder} is absent: set VBDECOMP_DATA to the folder of the public data"
    return pytest.mark.skipif(not (SHARED / folder).is_dir(), reason=reason)


def reference(kind):
    """The names and entries of a collection, as test parameters."""
    if not (SHARED / kind).is_dir():
        return [pytest.param("", {}, marks=needs_public(kind))]
    path = SHARED / kind / "reference.json"
    return [pytest.param(*item, id=item[0]) for item in json.loads(path.read_text()).items()]

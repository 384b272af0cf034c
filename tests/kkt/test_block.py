"""A block's analysis is apart from its numbers."""

import numpy as np

import vbdecomp as vb
from tests.support import problems
from vbdecomp._base.seam import Seam
from vbdecomp._form.problem import ConicProblem
from vbdecomp._kernels.runtime.precision import DOUBLE
from vbdecomp._kkt.system import NewtonSystem


def forms_of(seed):
    return ConicProblem(problems.dense_ssdp(11, seed=seed), Seam()).forms


def system_of(forms):
    return NewtonSystem(forms, vb.HybridBarrier(), 1, Seam(), DOUBLE)


def test_other_numbers_in_a_used_block_give_what_a_new_block_does():
    forms = forms_of(seed=1)
    used, new = system_of(forms_of(seed=0)), system_of(forms)
    before = used.least_squares()[0]
    used.load(forms, Seam())
    after, expected = used.least_squares()[0], new.least_squares()[0]
    assert after == expected != before
    np.testing.assert_array_equal(used.first.values(), new.first.values())

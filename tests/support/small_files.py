"""Small SMPS and SDPA files whose meaning can be worked out by hand, and what they are read as."""

import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp

from tests.support.extensive import extensive_form

# Order X at 1, sell Y at 3, at most the order and at most the demand.
CORE = """\
NAME          NEWS
ROWS
 N  COST
 L  BUDGET
 L  STOCK
 L  DEMAND
COLUMNS
    X         COST      1.0            BUDGET    1.0
    X         STOCK     -1.0
    Y         COST      -3.0           STOCK     1.0
    Y         DEMAND    1.0
RHS
    RHS       BUDGET    100.0          DEMAND    15.0
ENDATA
"""
TIME = """\
TIME          NEWS
PERIODS
    X         BUDGET                   NOW
    Y         STOCK                    LATER
ENDATA
"""
STOCH = """\
STOCH         NEWS
INDEP         DISCRETE
    RHS       DEMAND    10.0           LATER     0.5
    RHS       DEMAND    20.0           LATER     0.5
ENDATA
"""


def write(folder, core=CORE, time=TIME, stoch=STOCH):
    for extension, text in (("cor", core), ("tim", time), ("sto", stoch)):
        (folder / f"news.{extension}").write_text(text, encoding="utf-8")
    return folder


def extended(text, lines):
    return text.replace("ENDATA", f"{lines}\nENDATA")


def stoch_file(lines):
    return f"STOCH\n{lines}\nENDATA\n"


def optimum(problem):
    """HiGHS on the extensive form."""
    form = extensive_form(problem)
    rows = LinearConstraint(form.matrix, form.row_lower, form.row_upper)
    result = milp(form.cost, constraints=rows, bounds=Bounds(form.lower, form.upper))
    assert result.success, result.message
    return form.answer("optimal", result.x, 0.0).objective


def numbers(problem):
    """Everything that decides a problem's answer, in a form that == compares."""
    form = extensive_form(problem)
    arrays = [form.cost, form.lower, form.upper, form.row_lower, form.row_upper, form.lmi_constant]
    arrays += [form.matrix.toarray(), form.lmi_matrix.toarray(), problem.probabilities]
    arrays += [*sp.find(form.quadratic)]
    return [problem.sense, problem.offset, *(array.tolist() for array in arrays)]


def demand(problem):
    return problem.second.constraints[0].upper[:, 1].tolist()


# Minimise x + 4y with [[x, 1], [1, y]] semidefinite, x >= 0.5, y <= 10 and x <= 1.5.
SDPA = """\
"Two variables, three blocks
2
3
2 -2 1
1.0 4.0
0 1 1 2 -1.0
0 2 1 1 0.5
0 2 2 2 -10.0
0 3 1 1 -1.5
1 1 1 1 1.0
1 2 1 1 1.0
1 3 1 1 -1.0
2 1 2 2 1.0
2 2 2 2 -1.0
"""

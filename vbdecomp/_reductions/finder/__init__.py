"""Find the scenarios of a problem that is written as one stage.

A `Search` turns a `Program` into a `Plan`. A plan and the numbers of a program make a `Split`,
which has the problem in two stages, and the reductions that lead to it.
"""

from .plan import Plan
from .program import Program
from .search import Search, chosen_search
from .split import Split

__all__ = ["Plan", "Program", "Search", "Split", "chosen_search"]

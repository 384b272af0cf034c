"""The step that splits a problem of one stage into the scenarios that `finder` finds in it."""

from dataclasses import replace

import numpy as np

from .._model.problem import Problem
from .._model.result import Structure
from .chain import Chain
from .finder import Plan, Search, Split
from .request import Request

NO_TIME = "The time ran out in the search for scenarios."
NONE_FOUND = "Found no scenarios worth solving apart, so the problem is solved as one stage."


def find_scenarios(chain: Chain, request: Request) -> None:
    if (search := request.search) is None:
        return
    last = chain.plans.pop("scenarios", None)
    chain.notes.append(NO_TIME)  # This stands only if the search does not end.
    split = last and _by_last_plan(chain.problem, search, *last)
    if not (split := split or search.split(chain.problem, request.threads)):
        chain.notes[-1] = NONE_FOUND
        return
    chain.add(split.problem, *split.reductions)
    chain.structure, chain.plans["scenarios"] = split.structure, (split.plan, split.structure)
    chain.notes[-1] = str(split.structure)


def _by_last_plan(problem: Problem, search: Search, plan: Plan, found: Structure) -> Split | None:
    named = np.zeros_like(plan.named) if search.named is None else search.named
    if not (np.array_equal(named, plan.named) and (split := Split.by_plan(problem, plan))):
        return None
    split.structure = replace(split.structure, _sentence=str(found))
    return split

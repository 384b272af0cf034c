"""What the solves of a modelling tool's model leave for its next one."""

import weakref
from typing import Any

from .._model.problem import Problem
from .._model.result import Result
from .._solver.solve import solve_in
from .._solver.workspace import Workspace

# By identity, as a model may not be hashable. An entry goes when its model does.
_workspaces: dict[int, Workspace] = {}


def solve_again(owner: object, problem: Problem, **options: Any) -> Result:
    """Most models are solved once, so the Newton system is kept only from the second solve on."""
    if (workspace := _workspaces.get(id(owner))) is None:
        workspace = _workspaces[id(owner)] = Workspace(keeps_system=False)
        weakref.finalize(owner, _workspaces.pop, id(owner), None)
    else:
        workspace.keep_system()
    return solve_in(workspace, problem, **options)

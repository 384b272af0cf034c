"""Which columns of the compiled program belong to which CVXPY variable."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from cvxpy import Variable

from ..._base.arrays import Indices, Mask
from ..._base.errors import InputError
from .origins import Origins

NAMES_SHOWN = 4


def checked_variables(first_stage: Any) -> tuple[Variable, ...]:
    is_many = isinstance(first_stage, Iterable) and not isinstance(first_stage, str | Variable)
    # A CVXPY expression can be iterated, but its items would only obscure the message.
    items = tuple(first_stage) if is_many and not hasattr(first_stage, "is_dcp") else (first_stage,)
    for item in items:
        if not isinstance(item, Variable):
            raise InputError(
                "first_stage: expected whole CVXPY variables, not slices, expressions or names; "
                f"got {type(item).__name__}"
            )
    return tuple({item.id: item for item in items}.values())


def _name(variable: Variable) -> str:
    # In older versions of CVXPY, a replacement points to the original instead of taking its name.
    original = getattr(variable, "variable_of_provenance", lambda: None)()
    return (variable if original is None else original).name()


def _id_in(name: str) -> int:
    return int(name[3:]) if name.startswith("var") and name[3:].isdecimal() else -1


class Columns:
    """The variables of a compiled program; those that CVXPY added are newer than `newest_id`.

    `origins` tells which of them stand for the user's. Where it is silent, a replacement is known
    by its id or else by its name, which by default is "var" and the id.
    """

    def __init__(self, compiled: Any, origins: Origins, newest_id: int) -> None:
        offsets = compiled.var_id_to_col
        variables = sorted(compiled.variables, key=lambda variable: offsets[variable.id])
        starts = np.array([offsets[variable.id] for variable in variables], np.intp)
        sizes = np.diff(starts, append=compiled.x.size)
        self._owner = np.repeat(np.arange(len(variables)), sizes)
        self._originals = [origins.get(variable.id, variable).id for variable in variables]
        self._positions = defaultdict(list)
        for at, original in enumerate(self._originals):
            self._positions[original].append(at)
        self._names = [_name(origins.get(variable.id, variable)) for variable in variables]
        is_new = np.array([_id_in(name) > newest_id for name in self._names], bool)
        self._is_added = is_new & np.array([item.id not in origins for item in variables], bool)

    @property
    def added(self) -> Mask:
        """The columns that CVXPY introduced."""
        return self._is_added[self._owner]

    def of(self, variables: Sequence[Variable], degrees: Indices) -> Mask:
        """The columns of first-stage variables. Among namesakes, the busiest is the one."""
        chosen = np.zeros(len(self._names), bool)
        busyness = np.zeros(len(self._names), np.intp)
        np.maximum.at(busyness, self._owner, degrees)
        namesakes = defaultdict(list)
        for at, name in enumerate(self._names):
            namesakes[name].append(at)
        # Those with an id go first, so that no namesake takes their place.
        for variable in sorted(variables, key=lambda item: item.id not in self._positions):
            name, positions = variable.name(), self._positions.get(variable.id, [])
            if not positions and any(variable.attributes.values()):
                free = (at for at in namesakes[name] if not chosen[at])
                positions = sorted(free, key=lambda at: -busyness[at])[:1]
            for at in positions:
                chosen[at], self._names[at] = True, name
            # Without origins, the parts of a complex variable are found as added ones are.
            if not positions and variable.size and not variable.is_complex():
                raise InputError(
                    f"first_stage: expected variables of the model, but {name} is not one"
                )
        return chosen[self._owner]

    def names(self, columns: Mask) -> str:
        owners = np.unique(self._owner[columns])
        if not self._is_added[owners].all():
            owners = owners[~self._is_added[owners]]
        # The two parts of a complex variable have one name.
        names = list({self._originals[at]: self._names[at] for at in owners}.values())
        shown = ", ".join(names[:NAMES_SHOWN])
        return shown + (f" and {len(names) - NAMES_SHOWN:,} more" * (len(names) > NAMES_SHOWN))

"""A problem of any number of stages, on a scenario tree."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base.arrays import Array, Indices, frozen
from ..._base.errors import InputError
from ..._base.memory import require_memory
from ..checks import is_ordered, real_array
from ..problem import (
    Problem,
    check_total_probability,
    require_convex,
    require_problem,
    require_symmetric,
)
from ..stage import Stage, counted

# Bytes for each variable and row of each node: less than any solve takes.
BYTES_PER_ENTRY = 64


class Tree:
    """Optimise the expected cost of decisions that are taken in turn, as outcomes become known.

    Each node of the tree has its own copy of its stage's variables. A stage's `technology` acts on
    the variables of the node above. Stages count from 0, the root.

    Parameters
    ----------
    stages
        One `Stage` for each. Nothing in the first is random.
    probabilities
        ``probabilities[t - 1]`` are stage t's, given the node above: one for each outcome, or with
        `parents` one for each node. They are equal by default, or where an entry is None.
    parents
        Without it, the stages are independent: a stage's leading axis counts its outcomes, and
        every node above has one child for each. Nodes are numbered with the latest outcome varying
        fastest. With it, the leading axis counts the stage's nodes, and ``parents[t - 1][i]`` is
        the node of stage t - 1 above node i of stage t.
    sense
        "min" or "max".
    offset
        A constant in the objective.

    Attributes
    ----------
    nodes
        The number of nodes in each stage.
    """

    def __init__(
        self,
        stages: Sequence[Stage],
        probabilities: Sequence[ArrayLike | None] | None = None,
        *,
        parents: Sequence[ArrayLike] | None = None,
        sense: str = "min",
        offset: float = 0.0,
    ) -> None:
        self.stages = _checked_stages(stages)
        try:
            root = Problem(self.stages[0], sense=sense, offset=offset)
        except InputError as error:
            text = str(error)
            raise InputError("stages[0]" + text[5:] if text.startswith("first") else text) from None
        self.sense, self.offset = root.sense, root.offset
        later = len(self.stages) - 1
        given_chances = _one_for_each(probabilities, later, "probabilities")
        given_parents = _one_for_each(parents, later, "parents")
        nodes, above, chances = [1], [], []
        for t, stage in enumerate(self.stages[1:], 1):
            _check_stage(stage, self.stages[t - 1].size, sense, t)
            if parents is None:
                owners = np.zeros(stage._scenarios or 1, np.intp)
                nodes.append(nodes[-1] * len(owners))
            else:
                owners = _checked_parents(given_parents[t - 1], nodes[-1], stage, t)
                nodes.append(len(owners))
            above.append(owners)
            chances.append(_checked_chances(given_chances[t - 1], owners, parents is None, t))
        self.nodes, self.probabilities = tuple(nodes), tuple(chances)
        self._parents = None if parents is None else tuple(above)

    @property
    def first(self) -> Stage:
        """The root's stage."""
        return self.stages[0]

    @property
    def scenarios(self) -> int:
        """The number of paths from the root to a leaf; zero if there is only the root."""
        return self.nodes[-1] if len(self.stages) > 1 else 0

    @property
    def parents(self) -> tuple[Indices, ...]:
        """As the argument, and also for independent stages."""
        if self._parents is not None:
            return self._parents
        self._require_room()
        pairs = zip(self.nodes[1:], self.probabilities, strict=True)
        return tuple(np.arange(count) // len(chances) for count, chances in pairs)

    @property
    def node_probabilities(self) -> tuple[Array, ...]:
        """For each stage, the probability of reaching each of its nodes."""
        reached = [np.ones(1)]
        for t, parents in enumerate(self.parents, 1):
            reached.append(reached[-1][parents] * self._given_parent(t, np.arange(len(parents))))
        return tuple(reached)

    def _outcomes(self, t: int, nodes: Indices) -> Indices:
        """Where these nodes of stage t are on the stage's leading axis."""
        is_listed = self._parents is not None or t == 0
        return nodes if is_listed else nodes % len(self.probabilities[t - 1])

    def _given_parent(self, t: int, nodes: Indices) -> Array:
        return self.probabilities[t - 1][self._outcomes(t, nodes)]

    def _costs(self, t: int, values: Array) -> Array:
        """Each node's own, without its probability."""
        return self.stages[t]._take(self._outcomes(t, np.arange(len(values))))._cost_at(values)

    def _require_room(self) -> None:
        require_room_for(self.nodes, [item.size + item._height for item in self.stages], "problem")

    def __repr__(self) -> str:
        return (
            f"Tree({self.sense}; {counted(len(self.stages), 'stage')}, "
            f"{in_words(sum(self.nodes))} nodes, {in_words(self.scenarios)} scenarios; "
            f"root: {self.first._describe()})"
        )


def require_two_stages(problem: object, user: str, name: str = "problem") -> None:
    if isinstance(problem, Tree):
        raise InputError(f"{name}: expected a Problem, because {user} has no meaning for a Tree")
    require_problem(problem, name)


def in_words(count: int) -> str:
    # Decimal, because a count can be past the range of a float.
    return f"{count:,}" if count < 10**15 else f"{Decimal(count):.4e}"


def require_room_for(nodes: Sequence[int], sizes: Sequence[int], name: str) -> None:
    """Refuse a tree that is too large. `sizes` count the variables and rows of each stage."""
    entries = sum(count * max(size, 1) for count, size in zip(nodes, sizes, strict=True))
    require_memory(
        float(min(BYTES_PER_ENTRY * entries, 10**18)),
        f"{name}: a tree of {in_words(sum(nodes))} nodes and {in_words(nodes[-1])} scenarios, with "
        f"{in_words(entries)} variables and rows,",
        "use fewer stages or fewer outcomes",
    )


def _checked_stages(stages: Any) -> tuple[Stage, ...]:
    listed = tuple(stages) if is_ordered(stages) else ()
    if not listed:
        raise InputError(f"stages: expected a list of at least one Stage, got {stages!r}")
    for t, stage in enumerate(listed):
        if not isinstance(stage, Stage):
            raise InputError(f"stages[{t}]: expected a Stage, got {type(stage).__name__}")
    return listed


def _one_for_each(value: Any, count: int, name: str) -> list[Any]:
    if value is None:
        return [None] * count
    listed = list(value) if is_ordered(value) else None
    if listed is None or len(listed) != count:
        found = type(value).__name__ if listed is None else len(listed)
        raise InputError(
            f"{name}: expected {counted(count, 'array')}, one for each stage after the first; "
            f"got {found}"
        )
    return listed


def _check_stage(stage: Stage, above: int, sense: str, t: int) -> None:
    name = f"stages[{t}]"
    for index, item in enumerate(stage.constraints):
        if item._technology is not None and item._technology.shape[1] != above:
            raise InputError(
                f"{name}: expected {above} {item._per_variable} in the technology of "
                f"constraints[{index}], one for each variable of stages[{t - 1}]; got "
                f"{item._technology.shape[1]}"
            )
    require_symmetric(stage, name)
    require_convex(stage, sense, name)


def _checked_parents(value: Any, above: int, stage: Stage, t: int) -> Indices:
    name = f"parents[{t - 1}]"
    array = real_array(value, name)
    if array.ndim != 1 or stage._scenarios not in (None, len(array)):
        raise InputError(
            f"{name}: expected shape ({stage._scenarios or 'nodes'},), one for each node of stage "
            f"{t}; got {array.shape}"
        )
    for node in np.flatnonzero(~((array >= 0) & (array < above) & (array == np.floor(array))))[:1]:
        raise InputError(
            f"{name}: expected nodes of stage {t - 1}, from 0 to {above - 1}, but the parent of "
            f"node {node} of stage {t} is {array[node]:g}"
        )
    parents = array.astype(np.intp)
    for node in np.flatnonzero(np.bincount(parents, minlength=above) == 0)[:1]:
        raise InputError(
            f"{name}: node {node} of stage {t - 1} has no children; every path must reach the "
            "last stage"
        )
    parents.flags.writeable = False
    return parents


def _checked_chances(value: Any, owners: Indices, are_outcomes: bool, t: int) -> Array:
    """`owners` says which of them must add up to one together."""
    if value is None:
        return frozen(1 / np.bincount(owners)[owners])
    name, noun = f"probabilities[{t - 1}]", "outcome" if are_outcomes else "node"
    array = np.array(real_array(value, name))
    if array.shape != owners.shape:
        raise InputError(
            f"{name}: expected shape {owners.shape}, one for each {noun} of stage {t}; got "
            f"{array.shape}"
        )
    for at in np.flatnonzero(~np.isfinite(array) | (array < 0))[:1]:
        raise InputError(
            f"{name}: expected finite numbers that are not negative, got {array[at]} for {noun} "
            f"{at} of stage {t}"
        )
    totals = np.bincount(owners, array)
    worst = int(abs(totals - 1).argmax())
    below = "" if are_outcomes else f", below node {worst} of stage {t - 1}"
    check_total_probability(float(totals[worst]), name + below)
    return frozen(array)

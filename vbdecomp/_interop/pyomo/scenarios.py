"""Read scenario models one at a time, with mpi-sppy's annotations, and keep only their arrays."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from ..._base.errors import InputError
from ..._model.problem import Problem
from ..._model.trees.tree import Tree
from ..program import Limits, Program, checked
from ..stages import joined
from ..trees import tree_of
from .model import named_variables, read_model, require_model


class _Scenario(NamedTuple):
    name: str
    probability: float | None
    program: Program
    path: tuple[str, ...]


def read_scenarios(
    models: Any, first_stage: Any, probabilities: ArrayLike | None
) -> Problem | Tree:
    if not isinstance(models, Iterable) or isinstance(models, str) or hasattr(models, "ctype"):
        raise InputError(
            f"scenarios: expected an iterable of Pyomo models, one for each scenario; got "
            f"{type(models).__name__}. To solve one whole model, use pyomo_solver"
        )
    reader = _Reader(first_stage)
    is_named = isinstance(models, Mapping)
    # Unlike a loop's variable, `map` lets go of each model before the next is built.
    scenarios = list(map(reader.read, models.values() if isinstance(models, Mapping) else models))
    if not scenarios:
        raise InputError("scenarios: expected at least one model")
    names = [str(name) for name in models] if is_named else [own.name for own in scenarios]
    if probabilities is None:
        equal = 1 / len(scenarios)
        probabilities = [equal if own.probability is None else own.probability for own in scenarios]
    programs = [own.program for own in scenarios]
    distinct = names if len(set(names)) == len(names) else None
    problem = joined(programs, sum(reader.sizes), probabilities, distinct)
    if len(reader.sizes) == 1:
        return problem
    return tree_of(problem, reader.sizes, [own.path for own in scenarios])


class _Reader:
    """Reads scenario models in turn, and checks that their first stages agree.

    `sizes` are those of the first stage and of any further nodes of mpi-sppy. Their columns come
    first in every program.
    """

    def __init__(self, first_stage: Any) -> None:
        self._first_stage = None if first_stage is None else _checked_names(first_stage)
        self._count = 0
        self.sizes: list[int] = []
        self._sense = ""
        self._first_names: list[str] = []
        # Most scenarios have the same names, which are kept once.
        self._names: dict[tuple[str, ...], tuple[str, ...]] = {}

    def read(self, model: Any) -> _Scenario:
        place = f"scenarios, model {self._count}"
        require_model(model, place)
        try:
            program = self._program(model)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        self._count += 1
        probability = getattr(model, "_mpisppy_probability", None)
        path = ("ROOT", *(str(node.name) for node in _nodes(model)[1:]))
        chance = None if probability == "uniform" else probability
        return _Scenario(model.name, chance, program, path)

    def _program(self, model: Any) -> Program:
        named = _root_variables(model) if self._first_stage is None else self._first_stage
        first = named_variables(model, named)
        shared, sizes = list(first), [len(first)]
        for node in _nodes(model)[1:]:
            earlier = set(map(id, shared))
            own = [item for item in named_variables(model, _tied(node)) if id(item) not in earlier]
            shared, sizes = shared + own, [*sizes, len(own)]
        reading = read_model(model, shared)
        if reading.objective is None:
            raise InputError("expected an active objective, the cost of both stages")
        if not self._count:
            self.sizes, self._sense = sizes, reading.program.sense
        if len(sizes) != len(self.sizes):
            raise InputError(
                f"expected {len(self.sizes) + 1} stages, as in the first; got {len(sizes) + 1}"
            )
        for t, (size, wanted) in enumerate(zip(sizes, self.sizes, strict=True)):
            if size != wanted:
                what = f"variables in its node of stage {t}" if t else "first-stage variables"
                raise InputError(f"expected {wanted} {what}, as in the first; got {size}")
        if reading.program.sense != self._sense:
            raise InputError(f"expected the sense {self._sense}, as in the first")
        program = checked(reading.program)
        # mpi-sppy matches the first stages by position, but a name must mean one variable.
        if self._first_stage is not None:
            names = [variable.getname(True, relative_to=model) for variable in first]
            self._first_names = self._first_names or names
            for name, expected in zip(names, self._first_names, strict=True):
                if name != expected:
                    raise InputError(f"the first stage has {name} where the first has {expected}")
        return program._replace(columns=self._kept(program.columns), rows=self._kept(program.rows))

    def _kept(self, limits: Limits) -> Limits:
        names = tuple(limits.names)
        return limits._replace(names=self._names.setdefault(names, names))


def _checked_names(first_stage: Any) -> list[str]:
    is_one = not isinstance(first_stage, Iterable) or hasattr(first_stage, "ctype")
    names = [first_stage] if is_one or isinstance(first_stage, str) else list(first_stage)
    for name in names:
        if not isinstance(name, str):
            raise InputError(
                "first_stage: expected names, as each scenario has its own variables; got "
                f"{type(name).__name__}"
            )
    return names


def _nodes(model: Any) -> list[Any]:
    return list(getattr(model, "_mpisppy_node_list", None) or ())


def _root_variables(model: Any) -> list[Any]:
    if not (nodes := _nodes(model)):
        raise InputError(
            "it has no root node of mpi-sppy, so name the first stage's variables with first_stage"
        )
    return _tied(nodes[0])


def _tied(node: Any) -> list[Any]:
    # As in mpi-sppy's extensive form, surrogates are not tied, and supplementary variables are.
    surrogates = set(map(id, getattr(node, "surrogate_vardatas", ())))
    tied = [variable for variable in node.nonant_vardata_list if id(variable) not in surrogates]
    return tied + list(getattr(node, "nonant_ef_suppl_vardata_list", ()))

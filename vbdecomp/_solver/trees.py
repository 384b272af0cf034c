"""Solve a `Tree`: choose where to cut it, and give the answer by stage and node."""

from dataclasses import replace

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError
from .._base.seam import Seam
from .._model.point import StagePoint, duals_at
from .._model.result import Certificate, Result, Status, Structure
from .._model.stage import Stage, counted
from .._model.trees.cutting import Cut, Outline, stage_duals
from .._model.trees.tree import Tree
from .._proofs.constraint_map import ConstraintMap
from .._proofs.findings import MOST_NAMED, constraint_name, in_a_list
from .._proofs.units import natural_units
from .._reductions.finder.payoff import SETUP_WORK, group_work
from .settings import Settings
from .starts import point_of

# A proof has many multipliers that only rounding left. One that is named has this share at least.
NAMED_SHARE = 1e-3


def cut_for_solving(tree: Tree, decompose: object, settings: Settings, seam: Seam) -> Cut:
    if not isinstance(decompose, bool | np.bool_):
        raise InputError("decompose: expected True or False for a Tree, whose stages are known")
    outline = Outline.of(tree)
    # Ranks share only the root, and a rule's own parameters may refer to the root's variables.
    if seam.size > 1 or (decompose and not settings.rule._liberties.presolves):
        return Cut(tree, 1, outline)
    depths = range(1, len(tree.stages)) if decompose else ()
    depth = min(depths, key=lambda depth: _work(tree, outline, depth), default=len(tree.stages))
    return Cut(tree, depth, outline)


def _entries(stage: Stage) -> int:
    matrices = [part for item in stage.constraints for part in (item._matrix, item._technology)]
    return stage.size + stage._height + sum(len(part.rows) for part in matrices if part)


def _work(tree: Tree, outline: Outline, depth: int) -> float:
    """Of a step, in the units of `finder/payoff.py`. Like subtrees share lanes."""
    entries = np.array([_entries(stage) for stage in tree.stages])
    below = np.full(tree.nodes[-1], float(entries[-1]))
    for t in range(len(tree.stages) - 1, depth, -1):
        below = entries[t - 1] + np.bincount(outline.parents[t], below)
    used = [item._technology.columns for item in tree.stages[depth].constraints if item._technology]
    state = len(np.unique(np.concatenate([np.zeros(0, np.intp), *used])))
    shapes = outline.shapes[depth]
    counts = np.bincount(shapes)
    groups = group_work(counts, np.bincount(shapes, below) / counts, state)
    return float((1 + SETUP_WORK) * (entries[:depth] @ tree.nodes[:depth]) + groups.sum())


def by_stage(cut: Cut, result: Result, seam: Seam) -> Result:
    """A result of the cut's problem, as one of its tree."""
    tree, tables = cut.tree, cut.tables(point_of(cut.problem, result))
    values, duals = tuple(table.values for table in tables), stage_duals(tree, tables)
    costs = np.zeros(1)
    for t, parents in enumerate(tree.parents, 1):
        costs = costs[parents] + tree._costs(t, values[t])
    proof, message = None, result.message
    if result.certificate is not None:
        proof, message = _proof(cut, result, seam)
    return replace(
        result,
        message=message,
        first_stage=values[0][0],
        second_stage=values[1] if tree.scenarios else np.zeros((0, 0)),
        first_duals=duals_at(duals[0], 0),
        second_duals=duals[1] if tree.scenarios else [],
        scenario_costs=costs[: tree.scenarios],
        certificate=proof,
        _structure=_structure(cut),
        _stages=(values, duals),
    )


def _structure(cut: Cut) -> Structure:
    problem = cut.problem
    sentence = f"The tree was solved as one stage of {counted(problem.first.size, 'variable')}."
    if problem.scenarios:
        sentence = (
            f"The tree was cut above stage {cut.depth}, into "
            f"{counted(problem.scenarios, 'subtree')} and a first stage of "
            f"{counted(problem.first.size, 'variable')}."
        )
    return Structure(problem.scenarios, np.arange(cut.tree.first.size), sentence)


def _proof(cut: Cut, result: Result, seam: Seam) -> tuple[Certificate, str]:
    """The certificate by stage and node, and the message that names its heaviest parts."""
    tree, given, is_ray = cut.tree, result.certificate, result.status == Status.unbounded
    assert given is not None
    fields = ("first_stage", "second_stage") if is_ray else ("first_duals", "second_duals")
    point = point_of(
        cut.problem, replace(result, **{name: getattr(given, name) for name in fields})
    )
    system = ConstraintMap(cut.problem, seam)
    units, (ray, rows, bounds) = natural_units(system), system.flatten(point)
    columns = abs(ray) / units.columns if is_ray else abs(bounds) * units.columns
    weights = cut.tables(system.point(columns, abs(rows) * units.rows * (not is_ray), columns))
    nodes, leaves = _heaviest_nodes(weights)
    names = _names(tree, weights, "" if is_ray else "the bounds of ", seam)
    tables = cut.tables(point)
    if is_ray:
        stages = tuple(table.values for table in tables)
        return Certificate(leaves, first_stage=stages[0][0], stages=stages, nodes=nodes), (
            f"Unbounded: the objective improves without end along a ray that moves {names}, so "
            "add a bound or a constraint, or check the signs of the costs."
        )
    duals = stage_duals(tree, tables)
    return Certificate(leaves, duals_at(duals[0], 0), stage_duals=duals, nodes=nodes), (
        f"Infeasible: no point satisfies {names}, so relax or correct that part."
    )


def _heaviest_nodes(
    weights: list[StagePoint],
) -> tuple[tuple[tuple[int, int], ...], tuple[int, ...]]:
    """Each (stage, node) with any weight, heaviest first; and those of them that are leaves."""
    totals = [table.bounds.sum(axis=1) + table.rows.sum(axis=1) for table in weights]
    places = np.concatenate(
        [np.c_[np.full(len(own), t), : len(own)] for t, own in enumerate(totals)]
    )
    everyone = np.concatenate(totals)
    ranked = places[np.argsort(-everyone, kind="stable")[: np.count_nonzero(everyone)]].tolist()
    leaves = (node for t, node in ranked if t == len(weights) - 1 > 0)
    return tuple((t, node) for t, node in ranked), tuple(leaves)


def _names(tree: Tree, weights: list[StagePoint], prefix: str, seam: Seam) -> str:
    """The heaviest constraints, and then variables, each with its node."""
    found, rank = [], f" on rank {seam.rank}" if seam.size > 1 else ""
    for t, (stage, own) in enumerate(zip(tree.stages, weights, strict=True)):
        ends = np.cumsum([item._shape.size for item in stage.constraints], dtype=np.intp)
        blocks: list[Array] = [own.bounds, *np.split(own.rows, ends, axis=1)[:-1]]
        for index, table in enumerate(blocks, -1):
            if index >= 0 and not stage.constraints[index]._shape.is_entrywise:
                table = table.sum(axis=1, keepdims=True)
            for at in np.argsort(-table, axis=None, kind="stable")[: MOST_NAMED + 1]:
                node, entry = divmod(int(at), table.shape[1])
                if index >= 0:
                    name = constraint_name(stage, f"constraints[{index}]", index, entry)
                else:
                    name = prefix + (
                        repr(stage.names[entry]) if stage.names else f"variable {entry}"
                    )
                where = f"node {node} of stage {t}{rank}" if t else "the root"
                found.append((index < 0, -table[node, entry], f"{name} at {where}"))
    found = sorted({item for part in seam.gather(found) for item in part})
    heaviest = min((weight for _, weight, _ in found), default=0.0)
    names = [name for _, weight, name in found if weight <= NAMED_SHARE * heaviest]
    return in_a_list(names[:MOST_NAMED], len(names) > MOST_NAMED)

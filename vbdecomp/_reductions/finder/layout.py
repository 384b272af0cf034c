"""Where each column and row of a program goes: to the first stage, or to a scenario of a group."""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array, Indices, Mask
from .alignment import Aligner, Table
from .families import Family, PartContents, find_families
from .labels import labels_of, ranks_of
from .parts import Parts
from .program import CURVATURE, Program

# Parts with at most this share of the entries of the main family's may be loose ends of them.
LOOSE_END = 0.25


class Block(NamedTuple):
    """A stage: `columns` and `rows` have a row for each scenario, with -1 where it is padded.

    `kinds` are those of one scenario's cones, sorted.
    """

    columns: Indices
    rows: Indices
    kinds: Indices


def lay_out(
    program: Program, parts: Parts, declared: Mask, refused: Mask, has_own_links: bool, threads: int
) -> list[Block]:
    """The first stage, then each group. The masks and the flag are as in `find_families`."""
    contents = PartContents(program, parts)
    common = parts.first
    if has_own_links:
        common = (
            2 * contents.links(np.where(declared, np.arange(len(declared)), -1))[2] > declared.sum()
        )
    aligner = Aligner(contents, common, threads)
    families = find_families(contents, declared, refused, has_own_links)
    tables = [(family, aligner.table(family)) for family in families]
    groups = _groups(program, [(family, table) for family, table in tables if table is not None])
    if sum(len(group.columns) for group in groups) < 2:
        return []
    kinds = program.incidence.kinds
    # The last entry takes the padding.
    columns, cones = np.ones(program.width + 1, bool), np.ones(len(kinds) + 1, bool)
    for group in groups:
        columns[group.columns] = cones[group.cones] = False
    left = np.flatnonzero(cones[:-1])
    first = Table(np.flatnonzero(columns[:-1])[None], left[None], kinds[left])
    return [_block(program, table) for table in (first, *groups)]


def _block(program: Program, table: Table) -> Block:
    order = np.argsort(table.kinds, kind="stable")
    order = order[table.kinds[order] != CURVATURE]
    table = Table(table.columns, table.cones.take(order, axis=1), table.kinds[order])
    return Block(np.ascontiguousarray(table.columns), table.rows(program), table.kinds)


def _groups(program: Program, aligned: list[tuple[Family, Table]]) -> list[Table]:
    """A scenario whose products do not interact arrives as one part for each. So families that
    are equally large and use different slices of the first stage are put back together, and the
    main family takes in small parts that come in a whole number for each of its own."""
    if len(aligned) < 2:
        return [table for _, table in aligned]
    members = np.array([len(family.parts) for family, _ in aligned])
    entries, links = np.array([(family.entries, family.links) for family, _ in aligned]).T
    main = entries.argmax()
    is_loose = (members % members[main] == 0) & (links >= 0) & (members[main] > 1)
    is_loose &= entries / members <= LOOSE_END * entries[main] / members[main]
    rivals = labels_of(members, np.where(members > 1, links, 0), is_loose)
    rank = ranks_of(rivals)
    members[is_loose], rank[is_loose] = members[main], rank[main]
    group = labels_of(members, rank)
    costs = np.append(np.abs(program.cost), 0.0)
    return [
        _side_by_side([aligned[at][1] for at in chosen], members[chosen[0]], costs)
        for chosen in np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])
    ]


def _side_by_side(tables: list[Table], count: int, costs: Array) -> Table:
    """Parts are dealt out in order of their costs, so that likely ones end up together."""
    if len(tables) == 1:
        return tables[0]
    columns, cones, kinds = [], [], []
    for table in tables:
        each = len(table.columns) // count
        order = np.argsort(costs[table.columns].sum(axis=1), kind="stable").reshape(each, count).T
        columns.append(table.columns[order].reshape(count, each * table.columns.shape[1]))
        cones.append(table.cones[order].reshape(count, each * table.cones.shape[1]))
        kinds.append(np.tile(table.kinds, each))
    return Table(np.hstack(columns), np.hstack(cones), np.concatenate(kinds))

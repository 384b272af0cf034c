"""Decide which connected parts are scenarios, and sort those into families of like parts."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Indices, Mask
from ..._kernels.graphs import patterns
from .labels import fingerprints, labels_of, leaders_of, sums_between
from .parts import Parts
from .program import CURVATURE, ROW, Program

# A part with no variable of the user's may be a first-stage term, as in norm1(A @ x), or a
# scenario, as in pos(demand - x). It is a scenario if so many are alike; the second figure
# holds beside parts that are known to be scenarios, unless those are fewer still.
ALIKE, ALIKE_BESIDE_OTHERS = 3, 64
# Two parts with this many entries each are scenarios too.
LARGE_PART = 100
# A leftover has at most this share of the largest part's entries.
LEFTOVER = 0.1
# The tables of a group have a zero in each scenario for every first-stage column that only others
# use. Past both of these limits, the sparse factorisation of the first stage does better.
MOST_SCATTERED_LINKS, MOST_LINKS_PER_USED = 64, 8
# A part is padded to the shape of another if it has this share of its columns and of its rows.
NEARLY_EQUAL = 0.8
MOST_PADDED_SHAPES = 32


class Family(NamedTuple):
    """Like parts, with `entries` in all. `links` tells apart the sets of first-stage columns
    that families use; it is -1 if a part uses most of those that any scenario does."""

    parts: Indices
    entries: int
    links: int


class PartContents:
    """Lists what is in each part: its `columns`, and its `cones` by kind, between its starts."""

    def __init__(self, program: Program, parts: Parts) -> None:
        self.program, self.parts, count = program, parts, len(parts.sizes)
        self.columns, self.column_starts = patterns.buckets(parts.columns, count)
        kinds = program.incidence.kinds
        if (kinds[1:] < kinds[:-1]).any():
            by_kind = np.argsort(kinds, kind="stable")
            order, self.cone_starts = patterns.buckets(parts.cones[by_kind], count)
            self.cones = by_kind[order]
        else:
            self.cones, self.cone_starts = patterns.buckets(parts.cones, count)

    def totals(self, by_cone: Indices | Mask | patterns.Words) -> Indices:
        return sums_between(by_cone[self.cones], self.cone_starts)

    @cached_property
    def entries(self) -> Indices:
        return self.totals(np.diff(self.program.incidence.pointers)) + self.parts.sizes

    def links(self, labels: Indices | None = None) -> tuple[Indices, patterns.Words, Indices]:
        """`patterns.touches` of the first stage by each part, or by the parts of each label."""
        sets = self.cones, self.cone_starts
        if labels is not None:
            sets = patterns.buckets(labels[self.parts.cones], int(labels.max()) + 1)
        incidence = self.program.incidence
        return patterns.touches(incidence.pointers, incidence.rows.columns, *sets, self.parts.first)


def find_families(
    contents: PartContents, declared: Mask, refused: Mask, has_own_links: bool
) -> list[Family]:
    """`declared` parts are known to be scenarios, and `refused` ones go to the first stage.

    With `has_own_links`, parts that use different first-stage columns are alike all the same.
    """
    program, sizes = contents.program, contents.parts.sizes
    kinds = program.incidence.kinds
    is_curved = (kinds != ROW) & (kinds != CURVATURE)
    curved = np.zeros(len(sizes), np.intp)
    if is_curved.any():
        curved = contents.totals(fingerprints(kinds) * is_curved)
    possible = np.flatnonzero(((sizes > 0) | (curved != 0)) & ~refused)
    if len(possible) < 2:
        return []
    counts, prints, _ = contents.links()
    declared, counts, link_set = declared[possible], counts[possible], labels_of(prints[possible])
    # Beside parts that use the first stage, one that does not is a leftover, unless it has company.
    is_leftover = declared & (counts == 0) & (declared & (counts > 0)).any()
    is_leftover &= contents.entries[possible] <= LEFTOVER * contents.entries[possible].max()
    rows = contents.totals(kinds == ROW)[possible]
    shape = _padded_shapes(labels_of(curved[possible], declared), sizes[possible], rows)

    def distinct_links(labels: Indices) -> Indices:
        """Those of all the parts with each label together."""
        spread = np.full(len(sizes), -1)
        spread[possible] = labels
        return contents.links(spread)[0]

    members, with_links = np.bincount(shape), labels_of(shape, link_set)
    link_sets = np.bincount(shape[leaders_of(with_links)])
    used = (np.bincount(shape, counts) / members)[shape]
    union, differ = counts.copy(), link_sets[shape] > 1
    if differ.any():
        union[differ] = distinct_links(np.where(differ, shape, -1))[shape[differ]]
    scattered = (union > 0) & (union >= 2 * used) & (not has_own_links)
    repeats = (members >= 2 * link_sets)[shape]
    family = labels_of(shape, np.where(scattered & repeats, link_set, 0))
    wasteful = (union > MOST_SCATTERED_LINKS) & (union > MOST_LINKS_PER_USED * used)
    is_fit = ~(scattered & ~repeats & (wasteful | ~declared))
    entries = contents.entries[possible]
    chosen = is_fit & (declared | _are_many(family, entries * is_fit, bool(declared.any())))
    chosen &= ~is_leftover | (np.bincount(family)[family] >= np.sum(chosen & ~is_leftover))
    if chosen.sum() < 2:
        return []

    family, chosen_sets = labels_of(family[chosen]), link_set[chosen]
    every = counts[chosen][0]
    if family.any() and (chosen_sets != chosen_sets[0]).any():
        every = distinct_links(chosen.astype(np.intp) - 1)[0]
    links = np.where(2 * used[chosen] <= every, chosen_sets, -1)[leaders_of(family)]
    order, starts = patterns.buckets(family, len(links))
    totals = sums_between(entries[chosen][order], starts)
    lists = np.split(possible[chosen][order], starts[1:-1])
    return list(map(Family, lists, totals.tolist(), links.tolist()))


def _are_many(family: Indices, entries: Indices, beside_declared: bool) -> Mask:
    """Whether each part has enough others like it to pass for a scenario."""
    members, totals = np.bincount(family), np.bincount(family, entries)
    if beside_declared:
        return members[family] >= ALIKE_BESIDE_OTHERS
    is_many = (members >= ALIKE) | ((members > 1) & (totals >= LARGE_PART * members))
    main = np.argmax(totals * is_many)
    is_many &= (members >= min(ALIKE_BESIDE_OTHERS, members[main])) | (4 * totals >= totals[main])
    return is_many[family]


def _padded_shapes(cones: Indices, columns: Indices, rows: Indices) -> Indices:
    """Label the parts that have the same curved `cones`, and nearly as many columns and rows."""
    exact = labels_of(rows, columns, cones)
    leaders = leaders_of(exact)
    cones, counts = cones[leaders], np.array([columns[leaders], rows[leaders]])
    shape, weight = np.arange(len(leaders)), np.bincount(exact) * (1 + counts.sum(axis=0))
    for _ in range(MOST_PADDED_SHAPES if len(leaders) > 1 else 0):
        model = weight.argmax()
        own = counts[:, [model]]
        is_near = np.minimum(counts, own) >= NEARLY_EQUAL * np.maximum(counts, own)
        joins = is_near.all(axis=0) & (cones == cones[model]) & (weight > 0)
        shape[joins], weight[joins] = model, 0
        if not weight.any():
            break
    return labels_of(shape)[exact]

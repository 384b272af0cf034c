"""Give each scenario of a group its own links, where each uses only a few of the group's.

The subtrees of a tree and the segments of a chain are alike, but link to different first-stage
variables. Links that play the same part in different scenarios share a slot.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._base.arrays import Array, Indices, Mask
from .conic import ConicForm
from .entries import Entries, Table

# Scattering an entry costs about 25 times as much as summing it in the lanes. So slots are used
# only if they are at most this share of the links, and from this many links on.
LARGEST_SHARE, FEWEST_LINKS = 0.2, 24


def slots_pay(slots: int, links: Array | int, entries: Array | int) -> Mask:
    """Each scenario stores its Schur complement, which must not outgrow its own `entries`."""
    is_few = (links >= FEWEST_LINKS) & (slots <= LARGEST_SHARE * links)
    return np.asarray(is_few & (slots**2 <= 2 * entries))


@dataclass(frozen=True, eq=False)
class Slots:
    """`links` (K, slots) are each scenario's, by their place among the form's. A slot that a
    scenario does not use has only zeros there.

    `sources` (K, entries) are the form's entries behind those of the slots, or -1 for a zero.
    Those stand in `rows` and `slots`. The `common` links, which all share, have the last slots,
    since the kernels expect coupling rows there.
    """

    links: Indices
    common: Indices
    sources: Indices
    rows: Indices
    slots: Indices

    @classmethod
    def of(cls, form: ConicForm) -> Self | None:
        count, width = form.scenarios, len(form.links)
        entries = np.flatnonzero(form.columns >= form.size)
        if width < FEWEST_LINKS or not (values := form.values[entries]).is_random:
            return None
        links, rows = form.columns[entries] - form.size, form.rows[entries]
        middle = values.in_scenarios(np.array([count // 2]))[0]
        if len(np.unique(links[middle != 0])) > LARGEST_SHARE * width:
            return None
        scenario, entry = np.nonzero(values.dense(count))
        # A use is one link in one scenario. Entries are sorted by column, so a use's are together.
        is_new = np.diff(scenario * width + links[entry], prepend=-1) != 0
        starts, use = np.flatnonzero(is_new), np.cumsum(is_new) - 1
        users, used = scenario[starts], links[entry[starts]]
        is_common = 2 * np.bincount(used, minlength=width) > count
        is_common[form.terms.links - form.size] = True
        common, is_own = np.flatnonzero(is_common), ~is_common[used]
        # A link's part is the set of its rows, as a sum of random words.
        words = np.random.default_rng(0).integers(2**40, size=form.height)
        parts = np.add.reduceat(words[rows[entry]], starts) if len(starts) else words[:0]
        matched = _matched(users[is_own], parts[is_own])
        own = int(matched.max(initial=-1)) + 1
        slot, size = own + np.cumsum(is_common)[used] - 1, own + len(common)
        slot[is_own] = matched
        if not (size and slots_pay(size, width, len(form.columns))):
            return None
        table = np.zeros((count, size), np.intp)
        # An unused slot stands at a link that its scenario has anyway, and so adds no fill.
        fallback = np.zeros(count, np.intp)
        fallback[users] = used
        table[:], table[:, own:], table[users, slot] = fallback[:, None], common, used
        keys, place = np.unique(slot[use] * form.height + rows[entry], return_inverse=True)
        sources = np.full((count, len(keys)), -1)
        sources[scenario, place] = entry
        return cls(table, common, sources, keys % form.height, keys // form.height)

    def equals(self, other: "Slots") -> bool:
        return all(map(np.array_equal, vars(self).values(), vars(other).values()))

    def packed(self, form: ConicForm) -> ConicForm:
        """The form with a column for each slot. Its `links` only count those."""
        own, size = np.flatnonzero(form.columns < form.size), self.links.shape[1]
        linked = form.values[np.arange(len(own), len(form.columns))].dense(form.scenarios)
        values = np.take_along_axis(linked, self.sources, 1) * (self.sources >= 0)
        # All count as random, so that other numbers of this pattern have the same layout.
        drawn = Entries(np.ones(len(self.rows)), np.arange(len(self.rows)), (Table(values),))
        coupled = np.searchsorted(self.common, form.terms.links - form.size)
        coupled += form.size + size - len(self.common)
        # The values are scaled already, and a slot has no unit of its own.
        units = np.r_[form.scales.columns[: form.size], np.ones(size)]
        return replace(
            form,
            links=np.arange(size),
            rows=np.r_[form.rows[own], self.rows],
            columns=np.r_[form.columns[own], form.size + self.slots],
            values=Entries.joined([form.values[own], drawn]),
            scales=form.scales._replace(columns=units),
            terms=form.terms._replace(links=coupled),
        )


def _matched(users: Indices, parts: Indices) -> Indices:
    """A slot for each use: one for each part that links play, and more where a scenario has several
    that play the same."""
    kind = np.unique(parts, return_inverse=True)[1]
    order = np.lexsort((kind, users))
    is_first = (np.diff(users[order], prepend=-1) != 0) | (np.diff(kind[order], prepend=-1) != 0)
    places = np.arange(len(order))
    rank = np.empty_like(order)
    rank[order] = places - np.maximum.accumulate(places * is_first)
    return np.unique(kind * (rank.max(initial=0) + 1) + rank, return_inverse=True)[1]

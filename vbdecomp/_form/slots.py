"""Give each scenario of a group its own links, where each uses only a few of the group's.

The subtrees of a tree and the segments of a chain are alike, but link to different first-stage
variables. Links that play the same part in different scenarios share a slot.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, Indices
from .._reductions.finder.labels import labels_of, ranks_of
from .._reductions.finder.payoff import slots_pay
from .conic import ConicForm
from .entries import Entries
from .tables import Table


class Slots(NamedTuple):
    """`form` has a column for each slot, and its own `links` only count those.

    `places` (K, slots) has each scenario's links, by their place among the `links` of the group. A
    slot that a scenario does not use has only zeros there. The links that most scenarios use have
    the last slots, since the kernels expect coupling rows there.
    """

    form: ConicForm
    links: Indices
    places: Indices

    def has_pattern_of(self, other: "Slots") -> bool:
        return np.array_equal(self.places, other.places) and self.form.has_pattern_of(other.form)

    def scattered(self, pairs: Indices) -> tuple[Indices, Indices]:
        """The pairs of links that these pairs of slots are in any scenario, and a table (K, pairs)
        of which each is."""
        width, (a, b) = len(self.links), (self.places[:, ends] for ends in pairs.T)
        keys = (np.minimum(a, b) * width + np.maximum(a, b)).ravel()
        # Asking for the index makes the sort a stable one, which is quick on keys in long runs.
        distinct, _, which = np.unique(keys, return_index=True, return_inverse=True)
        ends = np.column_stack(np.divmod(distinct, width))
        return self.links[ends], which.reshape(a.shape)


def slots_of(form: ConicForm) -> Slots | None:
    """None if the scenarios are better off with all of their group's links."""
    count, width = form.scenarios, len(form.links)
    entries = np.flatnonzero(form.columns >= form.size)
    links, is_common = form.columns[entries] - form.size, np.zeros(width, bool)
    is_common[links[form.values.source[entries] < 0]] = True
    is_common[form.terms.links - form.size] = True
    if not slots_pay(is_common.sum(), width, count, len(form.columns)):
        return None
    middle = form.values[entries].in_scenarios(np.array([count // 2]))[0]
    if not slots_pay(len(np.unique(links[middle != 0])), width, count, len(form.columns)):
        return None
    entries = entries[~is_common[links]]
    scenario, entry, values = form.values[entries].random_cells()
    rows, link = form.rows[entries[entry]], form.columns[entries[entry]] - form.size
    # A use is one link in one scenario.
    uses, use = np.unique(scenario * width + link, return_inverse=True)
    users, used = np.divmod(uses, width)
    is_common |= 2 * np.bincount(used, minlength=width) > count
    common, is_own = np.flatnonzero(is_common), ~is_common[used]
    moved = is_own[use]
    rows, use = rows[moved], (np.cumsum(is_own) - 1)[use[moved]]
    slot = _best_slots(users[is_own], use, rows)
    own = int(slot.max(initial=-1)) + 1
    if not (own and slots_pay(own + len(common), width, count, len(form.columns))):
        return None
    # An unused slot stands at a link that its scenario has anyway, and so adds no fill.
    fallback = np.zeros(count, np.intp)
    fallback[users] = used
    places = np.repeat(fallback[:, None], own + len(common), axis=1)
    places[:, own:], places[users[is_own], slot] = common, used[is_own]
    keys, place = np.unique(slot[use] * form.height + rows, return_inverse=True)
    draws = np.zeros((count, len(keys)))
    draws[scenario[moved], place] = values[moved]
    return Slots(_packed(form, common, own, keys, draws), form.links, places)


def _packed(form: ConicForm, common: Indices, own: int, keys: Indices, draws: Array) -> ConicForm:
    """The `own` slots have `draws` at `keys`, which count by slot and then by row."""
    size, column = own + len(common), np.full(form.width, -1)
    column[: form.size] = np.arange(form.size)
    column[form.size + common] = form.size + own + np.arange(len(common))
    kept = np.flatnonzero(column[form.columns] >= 0)
    columns = np.r_[column[form.columns[kept]], form.size + keys // form.height]
    order = np.argsort(columns, kind="stable")
    # All draws count as random, so that other numbers of this pattern have the same layout.
    values = Entries.joined([form.values[kept], Entries.of_table(Table(draws))])
    # The values are scaled already, and a slot has no unit of its own.
    units = np.r_[form.scales.columns[: form.size], np.ones(size)]
    return replace(
        form,
        links=np.arange(size),
        rows=np.r_[form.rows[kept], keys % form.height][order],
        columns=columns[order],
        values=values[order],
        scales=form.scales._replace(columns=units),
        terms=form.terms._replace(links=column[form.terms.links]),
    )


def _best_slots(users: Indices, uses: Indices, rows: Indices) -> Indices:
    """A slot for each use, from the scenario of each, and the use and the row of each entry.

    Links that are in the same rows share a slot. Where coefficients are zero at random, hardly any
    are, and it is better to take each scenario's links in their order.
    """
    height = int(rows.max(initial=0)) + 1
    words = np.random.default_rng(0).integers(2**32, size=height)
    row_sets = np.bincount(uses, words[rows], len(users))

    def size(slots: Indices) -> float:
        keys = np.sort(slots[uses] * height + rows)
        return float(np.count_nonzero(np.diff(keys)) + (slots.max(initial=0) + 1) ** 2 / 2)

    by_rows = labels_of(ranks_of(labels_of(row_sets, users)), row_sets)
    return min(by_rows, ranks_of(users), key=size)

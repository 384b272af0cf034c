"""Decide which connected parts are scenarios, and gather those of one shape into groups."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ..._base.arrays import Indices, Mask
from .parts import Parts
from .program import INEQUALITY, ConeProgram

# A part with no variable of the user's may be a first-stage term, as in norm1(A @ x), or a
# scenario, as in pos(demand - x). It is a scenario if so many are alike; the second figure
# holds when the user's own variables already make scenarios.
ALIKE, ALIKE_BESIDE_DECLARED = 3, 64
# Each scenario of a group pays for every first-stage column that any of them uses. Past both of
# these limits, the sparse factorisation of the first stage does better.
MOST_SCATTERED_LINKS, MOST_LINKS_PER_USED = 64, 8


class Placement(NamedTuple):
    """For each part: its group (-1 is the first stage), its scenario there, and its family.

    A family is a set of like parts. A scenario has one part of each family of its group.
    """

    group: Indices
    scenario: Indices
    family: Indices


def place_parts(program: ConeProgram, parts: Parts, declared: Mask, refused: Mask) -> Placement:
    """`declared` parts hold a variable of the user's; `refused` ones go to the first stage."""
    count = len(parts.sizes)
    owners = sp.csr_array(
        (np.ones(len(parts.cones), bool), (parts.cones, np.arange(len(parts.cones)))),
        (count, len(parts.cones)),
    )
    links = owners @ program.incidence[:, np.flatnonzero(parts.columns < 0)]
    link_set = _labels(_row_sums(links, _fingerprints(np.arange(links.shape[1]))))
    cones = _row_sums(owners, _fingerprints(4 * program.sizes + program.kinds))
    shape = _labels(_labels(cones), parts.sizes, declared)

    members = np.bincount(shape)
    shapes = sp.csr_array((np.ones(count, bool), (shape, np.arange(count))), (len(members), count))
    union = np.diff((shapes @ links).indptr)[shape]
    used = (np.bincount(shape, np.diff(links.indptr)) / members)[shape]
    scattered = (union > 0) & (union >= 2 * used)
    with_links = _labels(shape, link_set)
    link_sets = np.bincount(shape, 1 / np.bincount(with_links)[with_links])
    repeats = (members >= 2 * np.round(link_sets))[shape]
    family = _labels(shape, np.where(scattered & repeats, link_set, 0))
    alike = np.bincount(family)[family]

    wasteful = (union > MOST_SCATTERED_LINKS) & (union > MOST_LINKS_PER_USED * used)
    only_rows = (parts.sizes == 0) & ~(owners @ (program.kinds > INEQUALITY))
    chosen = declared | (alike >= (ALIKE_BESIDE_DECLARED if declared.any() else ALIKE))
    chosen &= ~(scattered & ~repeats & (wasteful | ~declared)) & ~only_rows & ~refused
    if chosen.sum() < 2:
        chosen[:] = False
    placement = Placement(*np.full((3, count), -1))
    family = _labels(family[chosen])
    placement.family[chosen], placement.scenario[chosen] = family, _ranks(family)
    is_narrow = 2 * used <= len(np.unique(links[np.flatnonzero(chosen)].indices))
    placement.group[chosen] = _groups(family, np.where(is_narrow, link_set, -1)[chosen])[family]
    return placement


def _groups(family: Indices, link_set: Indices) -> Indices:
    """The group of each family.

    A scenario whose products do not interact arrives as one part for each. Families that are
    equally large and use different slices of the first stage are therefore put back together.
    """
    members = np.bincount(family)
    leaders = np.unique(family, return_index=True)[1]
    rivals = _labels(members, np.where(members > 1, link_set[leaders], 0))
    return _labels(members, _ranks(rivals))


def _labels(*keys: NDArray[np.generic]) -> Indices:
    """Number the distinct tuples of keys from zero."""
    order = np.lexsort(keys)
    is_new = np.zeros(len(order), bool)
    for key in keys:
        is_new[1:] |= key[order[1:]] != key[order[:-1]]
    labels = np.empty_like(order)
    labels[order] = np.cumsum(is_new)
    return labels


def _ranks(labels: Indices) -> Indices:
    """How many earlier items have the same label."""
    order, counts = np.argsort(labels, kind="stable"), np.bincount(labels)
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order)) - np.repeat(np.cumsum(counts) - counts, counts)
    return ranks


def _fingerprints(values: Indices) -> NDArray[np.uint64]:
    """A random word for each distinct value, so that a sum of words identifies a multiset."""
    words = np.random.default_rng(0).integers(0, 2**64, values.max(initial=0) + 1, np.uint64)
    return words[values]


def _row_sums(pattern: sp.csr_array, words: NDArray[np.uint64]) -> NDArray[np.uint64]:
    return pattern.astype(np.uint64) @ words

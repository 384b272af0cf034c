"""Order the columns and cones of like parts so that their patterns agree."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Indices, Mask
from ..._base.deadline import checkpoint
from ..._kernels.graphs import gathering, matching
from ..._kernels.graphs.patterns import mixed
from ..._kernels.sparse.symbolic import ranges
from ..._model.shapes import ratio
from .families import Family, PartContents
from .labels import labels_of
from .program import CURVATURE, ROW, Program

# The order as written is tried on this many parts.
SAMPLE = 8
# It is kept if it wastes no more than this share, beside a perfect order or the matched one.
SLACK = 0.1
# Parts are not alike if the union of their patterns takes this many times their own entries,
# and more cells than matter.
MOST_CELLS_PER_ENTRY, FEW_CELLS = 8, 100_000
# Parts are matched in batches of about this many entries, which stay in cache.
BATCH = 50_000


class Table(NamedTuple):
    """Aligned parts: the `columns` and `cones` of each, in a row, with -1 where it is padded.

    `kinds` are those of the cones in every row.
    """

    columns: Indices
    cones: Indices
    kinds: Indices

    def rows(self, program: Program) -> Indices:
        """The rows of each scenario's cones."""
        is_real = self.kinds != CURVATURE
        cones, sizes = self.cones.compress(is_real, axis=1), program.sizes_of(self.kinds[is_real])
        # Padding finds the appended entry.
        heads = np.append(program.starts, -1)[cones]
        if (sizes > 1).any():
            heads = np.repeat(heads, sizes, axis=1) + ranges(np.zeros_like(sizes), sizes)
        return np.ascontiguousarray(heads)


class Aligner:
    """Puts the columns and cones of a family's parts in one order.

    The `common` first-stage columns are told apart. All others count as one, the last link.
    """

    def __init__(self, contents: PartContents, common: Mask, threads: int) -> None:
        self._contents, self._program = contents, contents.program
        self._threads = threads
        self._common, self._links = common, int(common.sum()) + 1
        self._place = np.append(np.where(common, np.cumsum(common), self._links) - 1, 0)
        self._has_own_links = bool((contents.parts.first & ~common).any())

    def table(self, family: Family) -> Table | None:
        """None if the parts have too little in common to be solved together."""
        checkpoint()
        contents, parts = self._contents, family.parts
        counts = [contents.parts.sizes[parts], *(table[parts] for table in self._counts.values())]
        shapes, nodes = labels_of(*counts), np.sum(counts, axis=0)
        # The regular parts have the commonest shape, unless many are too large to fit in that.
        is_regular = shapes == np.bincount(shapes).argmax()
        if np.mean(nodes > nodes[is_regular][0]) > SLACK:
            is_regular = shapes == shapes[nodes.argmax()]
        regular = parts[is_regular]
        model = regular[contents.entries[regular].argmax()]
        if self._has_own_links:
            # Even one part in another order, as where a ring closes, would double the links.
            known, is_usual = self._by_columns(regular)
            if is_usual.all() and is_regular.all():
                return known
            if is_usual.mean() > 0.5:
                is_regular[is_regular] = is_usual
                table = self._matched(parts, regular[is_usual.argmax()], is_regular)
                table.cones[is_regular, : len(known.kinds)] = known.cones[is_usual]
                return table
        sample = regular[np.unique(np.linspace(0, len(regular) - 1, SAMPLE).astype(np.intp))]
        written = self._as_written(sample)
        used, random, own_random = self._footprint(written)
        each, is_written = contents.entries[sample].mean(), True
        if used > (1 + SLACK) * each or own_random > SLACK * each:
            matched = self._footprint(self._matched(sample, model))
            if used + random > (1 + SLACK) * sum(matched[:2]):
                used, is_written = matched[0], False
        if is_written and is_regular.all():
            table = written if len(sample) == len(parts) else self._as_written(parts)
        else:
            table = self._matched(parts, model, is_regular & is_written)
        if used <= (1 + SLACK) * each and np.mean(is_regular) >= 1 - SLACK:
            return table
        cells = len(parts) * self._footprint(table)[0]
        return table if cells <= max(FEW_CELLS, MOST_CELLS_PER_ENTRY * family.entries) else None

    def _by_columns(self, parts: Indices) -> tuple[Table, Mask]:
        """With the columns as written, and the cones that touch the same of them side by side.

        Also which parts then have the commonest pattern. They are as in `_as_written`.
        """
        table, incidence = self._as_written(parts), self._program.incidence
        self._place[table.columns] = self._links + np.arange(table.columns.shape[1])
        lists = incidence.pointers, incidence.rows.columns
        prints = gathering.prints(*lists, table.cones, self._place, self._links - 1)
        prints = mixed.py_func(prints + table.kinds.astype(np.uint64))
        labels = labels_of(prints.sum(axis=1))
        is_usual = np.asarray(labels == np.bincount(labels).argmax())
        model = prints[is_usual.argmax()]
        if len(moved := np.flatnonzero(is_usual & (prints != model).any(axis=1))):
            ranks = np.argsort(np.argsort(model, kind="stable"))
            order = np.argsort(prints[moved], axis=1, kind="stable")[:, ranks]
            table.cones[moved] = np.take_along_axis(table.cones[moved], order, axis=1)
        return table, is_usual

    def _as_written(self, parts: Indices) -> Table:
        """The parts have the same numbers of columns, and of cones of each kind."""
        contents = self._contents
        columns, cones = (
            items[starts[parts, None] + np.arange(starts[parts[0] + 1] - starts[parts[0]])]
            for items, starts in (
                (contents.columns, contents.column_starts),
                (contents.cones, contents.cone_starts),
            )
        )
        return Table(columns, cones, self._program.incidence.kinds[cones[0]])

    def _footprint(self, table: Table) -> tuple[int, int, int]:
        """The union's size, counted as `PartContents.entries`; how many of its entries are
        random; and how many of those are in the scenario's own columns."""
        program, size = self._program, table.columns.shape[1]
        self._place[table.columns] = self._links + np.arange(size)
        _, columns, values, _ = gathering.union(
            *program.matrix, table.rows(program), self._place, self._links + size
        )
        used, is_random = size + len(columns), np.isnan(values)
        random, own = int(is_random.sum()), int(is_random[columns >= self._links].sum())
        if program.quadratic and (table.kinds == CURVATURE).any():
            union = gathering.union(
                *program.quadratic, table.columns, self._place, self._links + size
            )
            used += len(union[1]) - size
        return used, random, own

    def _matched(self, parts: Indices, model: int, as_written: Mask | None = None) -> Table:
        """In the order of the part `model`, which the parts `as_written` are in already."""
        contents = self._contents
        template = matching.part_graph(self._batch(np.array([model]))[0], 0)
        colours = labels_of(*template.colours[:, [matching.FARTHEST, matching.FAR_VALUES]].T)
        seeds = np.argsort(np.bincount(colours)[colours], kind="stable")
        order = matching.choosing_order(template.starts, template.neighbours, seeds)
        kinds = template.kinds[template.kinds >= 0]
        for kind, counts in self._counts.items():
            lacking = counts[parts].max() - counts[model]
            kinds = np.append(kinds, np.full(lacking, kind))
        columns = np.full((len(parts), contents.parts.sizes[parts].max()), -1)
        cones = np.full((len(parts), len(kinds)), -1)
        waiting = np.arange(len(parts))
        if as_written is not None and as_written.any():
            known, waiting = self._as_written(parts[as_written]), waiting[~as_written]
            columns[as_written, : known.columns.shape[1]] = known.columns
            cones[as_written, : known.cones.shape[1]] = known.cones

        def match(chosen: Indices) -> None:
            batch, own_columns, own_cones = self._batch(parts[chosen])
            found = columns[chosen], cones[chosen]
            matching.match_parts(batch, template, order, *found, kinds)
            columns[chosen] = np.append(own_columns, -1)[found[0]]
            cones[chosen] = np.append(own_cones, -1)[found[1]]

        # An empty batch compiles the kernel on this thread, whose time limit then allows for that.
        if self._threads > 1:
            match(waiting[:0])
        step = max(1, BATCH // int(contents.entries[model] + 1))
        batches = [waiting[start : start + step] for start in range(0, len(waiting), step)]
        _for_each(match, batches, self._threads)
        return Table(columns, cones, kinds)

    @cached_property
    def _counts(self) -> dict[int, Indices]:
        """How many cones each part has of the kinds that can be padded."""
        kinds = self._program.incidence.kinds
        return {kind: self._contents.totals(kinds == kind) for kind in (ROW, CURVATURE)}

    @cached_property
    def _local(self) -> Indices:
        """Each link's negative number. `_batch` fills in the other columns."""
        return np.where(self._common, -1 - np.arange(self._program.width), -1 - len(self._common))

    def _batch(self, parts: Indices) -> tuple[matching.Batch, Indices, Indices]:
        """With the program's numbers for its columns and cones."""
        contents, program = self._contents, self._program
        matrix, starts = program.incidence.rows, program.incidence.starts
        at, column_starts = _spans(contents.column_starts, parts)
        columns, sizes = contents.columns[at], np.diff(column_starts)
        self._local[columns] = ranges(np.zeros_like(sizes), sizes)
        at, cone_starts = _spans(contents.cone_starts, parts)
        cones = contents.cones[at]
        rows, row_starts = _spans(starts, cones)
        entries, pointers = _spans(matrix.pointers, rows)

        # A row of the quadratic cost has no sides.
        heads = rows[row_starts[:-1]]
        is_real = heads < len(program.lower)
        lower, upper = np.zeros((2, len(columns) + len(cones)))
        lower[: len(columns)], upper[: len(columns)] = program.least[columns], program.most[columns]
        real, heads = len(columns) + np.flatnonzero(is_real), heads[is_real]
        lower[real], upper[real] = program.lower[heads], program.upper[heads]
        costs = program.cost[columns]
        traits = np.isinf(lower) + 2 * np.isinf(upper).view(np.uint8) + 4 * (lower == upper)
        traits[: len(costs)] += 8 * (costs != 0)
        data = lower.view(np.uint64) + 3 * upper.view(np.uint64)
        # Costs agree but for the probability, and for rounding.
        owners = np.repeat(np.arange(len(parts)), sizes)
        shares = ratio(costs, np.bincount(owners, np.abs(costs), 1)[owners])
        data[: len(costs)] += shares.astype(np.float32).view(np.uint32)
        batch = matching.Batch(
            column_starts=column_starts,
            cone_starts=cone_starts,
            row_starts=row_starts,
            pointers=pointers,
            indices=self._local[matrix.columns[entries]],
            values=matrix.values[entries].view(np.uint64),
            kinds=program.incidence.kinds[cones],
            traits=traits.astype(np.uint64),
            data=data,
        )
        return batch, columns, cones


def _for_each(work: Callable[[Indices], None], batches: list[Indices], threads: int) -> None:
    pool = ThreadPoolExecutor(threads)
    try:
        for _ in (pool.map if min(threads, len(batches)) > 1 else map)(work, batches):
            checkpoint()
    finally:
        pool.shutdown(cancel_futures=True)


def _spans(starts: Indices, chosen: Indices) -> tuple[Indices, Indices]:
    """The items between the starts of the `chosen`, and where each one's start among those."""
    begins = starts[chosen]
    counts = starts[chosen + 1] - begins
    return ranges(begins, counts), np.concatenate([np.zeros(1, np.intp), np.cumsum(counts)])

"""Memory for a group of scenarios: [tile, entry, lane], with eight scenarios in a tile, or one."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .compiler import compiled
from .lanes import WIDTH, VectorType
from .precision import DOUBLE, Precision

ALIGNMENT = 64
# Sums are kept for each chunk of tiles and added in order. Chunks do not depend on the number of
# threads, so neither does any bit of a result.
MOST_CHUNKS = 128


@dataclass(frozen=True, eq=False)
class Buffer:
    """An array, and how far a kernel's pointer into it moves for each tile, worker and chunk.

    The first axis of `array` counts whichever of the three applies; the second, entries.
    """

    array: NDArray[Any]
    address: Any
    strides: tuple[int, int, int]
    origin: int  # the address before any offset
    lanes: VectorType | None

    @classmethod
    def of(cls, array: NDArray[Any]) -> "Buffer":
        """A contiguous array that all tiles share, so that it can be offset."""
        return cls(array[None], array.ctypes.data, (0, 0, 0), array.ctypes.data, None)

    def __add__(self, entries: int | NDArray[np.intp]) -> "Buffer":
        """With several offsets, a kernel is called once for each."""
        address = self.address + entries * self.array.strides[1]
        array = self.array if isinstance(entries, np.ndarray) else self.array[:, entries:]
        return Buffer(array, address, self.strides, self.origin, self.lanes)


def _aligned_zeros(copies: int, entries: int, *lanes: int) -> NDArray[np.float64]:
    # Rows fill whole cache lines, so that threads never share one.
    line = ALIGNMENT // 8
    length = max(entries, 1) * lanes[0] if lanes else (entries // line + 1) * line
    memory = np.zeros(copies * length + line)
    start = -memory.ctypes.data % ALIGNMENT // 8
    return memory[start : start + copies * length].reshape(copies, -1, *lanes)[:, : max(entries, 1)]


class Tiling:
    """How a group's scenarios are cut into tiles and chunks, and its source of buffers.

    The last tile is filled with copies of the last scenario, which get no weight.
    """

    def __init__(
        self,
        scenarios: int,
        workers: int,
        most_chunks: int = MOST_CHUNKS,
        precision: Precision = DOUBLE,
    ) -> None:
        self.scenarios, self.precision = scenarios, precision
        self._lanes, self.width = precision.lanes.doubles, precision.lanes.width
        self.tiles, self.threads = -(-scenarios // self.width), workers
        self.chunks = max(1, min(self.tiles, most_chunks, MOST_CHUNKS))
        self.workers = min(workers, self.chunks)
        self.backwards = False  # the order of the chunks in the last sweep
        self.reserved = 0  # bytes; the system grants them only as they are first touched
        self._scratch: dict[tuple[str, int], Buffer] = {}

    def _buffer(self, array: NDArray[Any], axis: int | None) -> Buffer:
        axis = axis if len(array) > 1 else None
        tile, worker, chunk = (array.strides[0] * (axis == which) for which in range(3))
        address = array.ctypes.data
        return Buffer(array, address, (tile, worker, chunk), address, self.precision.lanes)

    def stored(self, entries: int) -> Buffer:
        """Lanes that every tile keeps for itself."""
        self.reserved += 8 * self._lanes * self.tiles * entries
        return self._buffer(_aligned_zeros(self.tiles, entries, self._lanes), 0)

    def scratch(self, entries: int, purpose: str | None = None) -> Buffer:
        """Lanes that last while a worker is on one tile; reused for one purpose and size."""
        if purpose is None:
            self.reserved += 8 * self._lanes * self.workers * entries
            return self._buffer(_aligned_zeros(self.workers, entries, self._lanes), 1)
        if (purpose, entries) not in self._scratch:
            self._scratch[purpose, entries] = self.scratch(entries)
        return self._scratch[purpose, entries]

    def scratch_of_parts(self, entries: int, purpose: str) -> Buffer:
        """Scratch for the parts of a step, which may run at once on the same tile."""
        if (purpose, entries) not in self._scratch:
            self.reserved += 8 * self._lanes * self.threads * entries
            array = _aligned_zeros(self.threads, entries, self._lanes)
            self._scratch[purpose, entries] = self._buffer(array, 1)
        return self._scratch[purpose, entries]

    def shared(self, values: NDArray[np.float64]) -> Buffer:
        """Lanes that hold the same values for every scenario."""
        array = _aligned_zeros(1, len(values), self._lanes)
        array[0, : len(values)] = self.precision.in_all_lanes(values)
        return self._buffer(array, None)

    def laid_out(self, table: NDArray[np.float64]) -> Buffer:
        """A table with a first axis of scenarios, or of one if they share it, in the lanes."""
        if len(table) == 1:
            return self.shared(table.ravel())
        buffer = self.stored(table[0].size)
        write_rows(table.reshape(len(table), table[0].size), buffer)
        return buffer

    def by_tile(self, table: NDArray[Any]) -> NDArray[Any]:
        """From shape (scenarios, n) to (tiles, n, width)."""
        scenarios = np.minimum(np.arange(self.tiles * self.width), self.scenarios - 1)
        return np.ascontiguousarray(table[scenarios].reshape(self.tiles, self.width, -1).mT)

    def turns(self, length: int) -> Buffer:
        """Two integers for each tile: its place in a run of up to `length` tiles of one chunk, and
        whether it ends that run."""
        tile = np.arange(self.tiles)
        chunk = tile * self.chunks // self.tiles
        place = (tile - np.searchsorted(chunk, chunk)) % length
        return self._buffer(np.column_stack([place, np.roll(place, -1) == 0]).astype(np.int32), 0)

    def totals(self, entries: int) -> Buffer:
        """Numbers of the lanes' precision, which each chunk accumulates for itself."""
        limbs = _aligned_zeros(self.chunks, self.precision.lanes.limbs * max(entries, 1))
        return self._buffer(limbs.view(self.precision.dtype), 2)

    def maxima(self, entries: int) -> Buffer:
        """Doubles that each chunk raises for itself."""
        return self._buffer(_aligned_zeros(self.chunks, entries), 2)

    def read(
        self,
        buffer: Buffer,
        entries: NDArray[np.intp],
        factors: NDArray[np.float64],
        columns: NDArray[np.intp],
        width: int,
    ) -> NDArray[np.float64]:
        """A (scenarios, width) table: factors[i] * entry entries[i] is added to columns[i]."""
        table = np.zeros((self.scenarios, width))
        _read_tiles(buffer.array, *map(np.array, (entries, factors, columns)), table)
        return table

    def rows(self, buffer: Buffer, width: int) -> NDArray[np.float64]:
        """The first entries of each scenario, as (scenarios, width)."""
        entries = np.arange(width)
        return self.read(buffer, entries, np.ones(width), entries, width)


def write_rows(table: NDArray[np.float64], buffer: Buffer) -> None:
    """The inverse of `Tiling.rows`."""
    entries = np.arange(table.shape[1])
    write_tiles(table, entries, np.ones(len(entries)), buffer, entries)


def write_tiles(
    table: NDArray[np.float64],
    columns: NDArray[np.intp],
    factors: NDArray[np.float64],
    buffer: Buffer,
    entries: NDArray[np.intp],
) -> None:
    """Set entry entries[i] of each scenario to factors[i] * table[scenario, columns[i]]."""
    _write_tiles(read_only(table), *map(np.array, (columns, factors, entries)), buffer.array)


def add_scattered(
    buffer: Buffer, count: int, targets: NDArray[np.int32], totals: NDArray[Any]
) -> None:
    """Add each lane of the first `count` entries to its place among `totals`, which may be pairs.

    `targets` is (tiles, entries, width).
    """
    limbs = totals.view(np.float64).reshape(len(totals), -1)
    _add_scattered(buffer.array, count, targets, limbs)


@compiled
def _add_scattered(tiles: Any, count: int, targets: Any, totals: Any) -> None:
    width, is_pair = targets.shape[2], totals.shape[1] > 1
    for tile in range(len(tiles)):
        for i in range(count):
            for lane in range(width):
                at, value = targets[tile, i, lane], tiles[tile, i, lane]
                before = totals[at, 0]
                totals[at, 0] = total = before + value
                if is_pair:
                    taken = total - before
                    lost = (before - (total - taken)) + (value - taken)
                    totals[at, 1] += lost + tiles[tile, i, width + lane]


def read_only(table: NDArray[np.float64]) -> NDArray[np.float64]:
    # One signature, so one compilation, whether or not the table can be written.
    view = np.ascontiguousarray(table).view()
    view.flags.writeable = False
    return view


@compiled
def _write_tiles(table: Any, columns: Any, factors: Any, entries: Any, tiles: Any) -> None:
    """tiles[tile, entries, lane] = factors * table[scenario, columns], for each tile and lane."""
    width = min(tiles.shape[2], WIDTH)
    for tile in range(len(tiles)):
        for i in range(len(columns)):
            column, factor, entry = columns[i], factors[i], entries[i]
            for lane in range(width):
                scenario = min(tile * width + lane, len(table) - 1)
                tiles[tile, entry, lane] = factor * table[scenario, column]


@compiled
def _read_tiles(tiles: Any, entries: Any, factors: Any, columns: Any, table: Any) -> None:
    """table[scenario, columns] += factors * tiles[tile, entries, lane], for each scenario."""
    width = min(tiles.shape[2], WIDTH)
    for tile in range(len(tiles)):
        for i in range(len(entries)):
            column, factor, entry = columns[i], factors[i], entries[i]
            for lane in range(min(width, len(table) - tile * width)):
                table[tile * width + lane, column] += factor * tiles[tile, entry, lane]


def column_summary(table: NDArray[np.float64]) -> NDArray[np.float64]:
    """The least value, the greatest value and the mean magnitude of each column, as (3, n)."""
    summary = np.array([table[0], table[0], np.zeros(table.shape[1])], order="C")
    _summarise(read_only(table), summary)
    summary[2] /= len(table)
    return summary


def median_magnitudes(table: NDArray[np.float64]) -> NDArray[np.float64]:
    """Of each column's entries that are not zero, in a sample of the rows; zero if none is."""
    rows = np.unique(np.linspace(0, len(table) - 1, 15).astype(np.intp))
    sizes = np.sort(np.abs(table[rows]), axis=0)
    middle = len(rows) - 1 - np.count_nonzero(sizes, axis=0) // 2
    return sizes[middle, np.arange(table.shape[1])]


@compiled
def _summarise(table: Any, summary: Any) -> None:
    """Fold each row of table (K, n) into summary (3, n): by min, max and sum of magnitudes."""
    for k in range(table.shape[0]):
        for j in range(table.shape[1]):
            value = table[k, j]
            summary[0, j] = min(summary[0, j], value)
            summary[1, j] = max(summary[1, j], value)
            summary[2, j] += abs(value)

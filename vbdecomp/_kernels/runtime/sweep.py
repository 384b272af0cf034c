"""Run a list of kernels on every tile, in parallel, while the tile is in cache.

A kernel is compiled once and knows one tile only. Calling it from Python binds its arguments and
gives a `Step`; a `Sweep` calls its steps through their addresses. So passes are fused in Python,
at no cost in compile time, and no kernel needs to know which others run beside it.
"""

import functools
import inspect
import os
import threading
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from itertools import groupby
from typing import Any, NamedTuple, get_args

import numba
import numpy as np
from llvmlite import ir
from numba import prange, types
from numba.extending import intrinsic

from ..._base.deadline import checkpoint
from .blas import one_thread
from .compiler import compiled, compiled_on_pointers, compiled_parallel
from .lanes import VectorType, prefetch, vector, with_lanes
from .tiles import ALIGNMENT, Buffer, Tiling

MOST_ARGUMENTS = 20
# Tiles of up to this many bytes are fetched while the one before is worked on.
LARGEST_PREFETCH = 2**15


class BoundKernel(NamedTuple):
    """A kernel with its arguments, ready to run on any tile.

    `words` is (calls, arguments, 4): each value, and its strides by tile, worker and chunk.
    """

    address: int
    words: Any
    keep_alive: list[Any]
    calls_blas: bool
    is_in_parts: bool = False

    def in_parts(self) -> "BoundKernel":
        """The calls are independent and evenly spaced, so threads may share out a lone tile's."""
        return self._replace(is_in_parts=True)


Step = BoundKernel


def repeated(steps: list[Step], again: Buffer) -> list[Step]:
    """The steps, run on a tile over and over until they leave the first lane of `again` zero."""
    calls = sum(len(step.words) for step in steps)
    words = np.array([[[again.address, *again.strides]]], np.int64)
    return [*steps, BoundKernel(-calls, words, [again], False)]


class Kernel:
    """A function of integers and of the pointers in `lanes.py`, compiled at its first use."""

    def __init__(self, function: Callable[..., None], calls_blas: bool = False) -> None:
        functools.update_wrapper(self, function)
        self.dispatcher = compiled_on_pointers(function)
        self._name, self._calls_blas = function.__name__, calls_blas
        self._choices = tuple(
            (types.int64,) if parameter.annotation is int else get_args(parameter.annotation)[1:]
            for parameter in inspect.signature(function).parameters.values()
        )
        assert len(self._choices) <= MOST_ARGUMENTS
        self._addresses: dict[tuple[bool, VectorType], int] = {}

    def _address(self, on_scalars: bool, lanes: VectorType) -> int:
        if (on_scalars, lanes) not in self._addresses:
            pick = -1 if on_scalars else 0
            kinds = tuple(with_lanes(choice[pick], lanes) for choice in self._choices)
            self.dispatcher.compile(types.void(*kinds))
            address = types.CompileResultWAP(self.dispatcher.overloads[kinds]).address
            self._addresses[on_scalars, lanes] = int(address)
        return self._addresses[on_scalars, lanes]

    def __call__(self, *arguments: Any) -> BoundKernel:
        """Bind integers, buffers and arrays. A float array is passed by reference, not copied.

        Where integers are arrays, or buffers have several offsets, there is a call for each.
        """
        checkpoint()
        values, strides, keep_alive, on_scalars, lanes = [], [], [], False, vector
        for argument, choice in zip(arguments, self._choices, strict=True):
            value, stride = argument, (0, 0, 0)
            if isinstance(argument, Buffer):
                value, stride, lanes = argument.address, argument.strides, argument.lanes or lanes
            elif choice[0] is not types.int64:
                on_scalars |= len(choice) > 1
                if choice[0].dtype is types.int32:
                    argument = np.ascontiguousarray(argument, np.int32)
                elif argument.dtype.char not in "dD" or not argument.flags.c_contiguous:
                    raise TypeError(f"{self._name} needs contiguous float64 arrays")
                value = argument.ctypes.data
            values.append(value)
            strides.append(stride)
            keep_alive.append(argument)
        counts = [len(value) for value in values if type(value) is np.ndarray]
        words = np.empty((counts[0] if counts else 1, len(values), 4), np.int64)
        words[..., 0] = np.column_stack(np.broadcast_arrays(*values)) if counts else values
        words[..., 1:] = strides
        return BoundKernel(self._address(on_scalars, lanes), words, keep_alive, self._calls_blas)


kernel = Kernel


def blas_kernel(function: Callable[..., None]) -> Kernel:
    return Kernel(function, calls_blas=True)


class Sweep:
    """One pass over the tiles of a group."""

    def __init__(self, tiling: Tiling, steps: Iterable[Step]) -> None:
        self._tiling, self._steps = tiling, list(steps)
        self._calls_blas = any(step.calls_blas for step in self._steps)
        # Each run's tables, and its numbers of tiles, chunks and workers.
        self._runs: list[tuple[Any, int, int, int]] = []
        for is_shared_out, run in groupby(self._steps, self._is_shared_out):
            if is_shared_out:
                self._runs += [_shared_out(step, tiling.threads) for step in run]
            else:
                self._runs.append((_tables(list(run)), tiling.tiles, tiling.chunks, tiling.workers))

    def _is_shared_out(self, step: Step) -> bool:
        tiling = self._tiling
        return step.is_in_parts and tiling.tiles == 1 and min(tiling.threads, len(step.words)) > 1

    def run(self) -> None:
        tiling = self._tiling
        # Each sweep begins where the last one ended, on the chunks that are still in cache.
        tiling.backwards = not tiling.backwards and tiling.tiles > 1
        with one_thread() if self._calls_blas else nullcontext():
            for tables, tiles, chunks, workers in self._runs:
                work = *tables, tiles, chunks, tiling.backwards
                if not _try_parallel(work, workers):
                    _run_chunks(*work, np.zeros(1, np.int64), 0)


def _shared_out(step: Step, threads: int) -> tuple[Any, int, int, int]:
    """A run that goes through a step's calls as if they were tiles."""
    words, parts = step.words[:1].copy(), len(step.words)
    words[0, :, 1] = step.words[1, :, 0] - step.words[0, :, 0]
    return _tables([step._replace(words=words)]), parts, parts, min(threads, parts)


def _tables(steps: list[BoundKernel]) -> tuple[Any, Any, Any]:
    """The calls, their arguments, and the cache lines of the second tile with their strides."""
    kinds = np.array([(step.address, step.words.shape[1]) for step in steps], np.int64)
    calls = np.repeat(kinds, [len(step.words) for step in steps], axis=0)
    calls = np.column_stack([calls, np.cumsum(calls[:, 1]) - calls[:, 1]])
    words = np.concatenate([step.words.reshape(-1, 4) for step in steps]).T.copy()
    buffers = (item for step in steps for item in step.keep_alive if isinstance(item, Buffer))
    stored = {item.origin: item.strides[0] for item in buffers if item.strides[0]}
    if sum(stored.values()) > LARGEST_PREFETCH:
        stored = {}
    lines = [
        (start + stride + offset, stride)
        for start, stride in stored.items()
        for offset in range(0, stride, ALIGNMENT)
    ]
    return calls, words, np.array(lines, np.int64).reshape(-1, 2)


class _ThreadPool:
    """Guards Numba's threads, which abort if entered twice at once, or again after a fork."""

    lock = threading.Lock()
    usable = True

    @classmethod
    def after_fork(cls) -> None:
        cls.lock = threading.Lock()
        try:
            cls.usable = numba.threading_layer() != "omp"
        except ValueError:  # the parent never started its threads
            cls.usable = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_ThreadPool.after_fork)


def _try_parallel(work: tuple[Any, ...], workers: int) -> bool:
    if workers == 1 or not _ThreadPool.usable or not _ThreadPool.lock.acquire(False):
        return False
    try:
        saved = numba.get_num_threads()
        try:
            numba.set_num_threads(workers)
            _run_parallel(*work, np.zeros(1, np.int64), workers)
        finally:
            numba.set_num_threads(saved)
    finally:
        _ThreadPool.lock.release()
    return True


@intrinsic
def _call(context: Any, address: Any, count: Any, arguments: Any, first: Any) -> Any:
    """Call the function at `address` with arguments[first : first + count]."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[2])(context, builder, args[2]).data
        word = ir.IntType(64)
        done = builder.append_basic_block()
        switch = builder.switch(args[1], done)
        for arity in range(1, MOST_ARGUMENTS + 1):
            case = builder.append_basic_block()
            switch.add_case(word(arity), case)
            builder.position_at_end(case)
            start = builder.gep(data, [args[3]])
            values = [builder.load(builder.gep(start, [word(i)])) for i in range(arity)]
            kind = ir.FunctionType(ir.VoidType(), [word] * arity)
            builder.call(builder.inttoptr(args[0], kind.as_pointer()), values)
            builder.branch(done)
        builder.position_at_end(done)
        return context.get_dummy_value()

    return types.void(types.int64, types.int64, arguments, types.int64), generate


@intrinsic
def _number_at(context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(builder.inttoptr(args[0], ir.DoubleType().as_pointer()))

    return types.float64(types.int64), generate


@intrinsic
def _claim(context: Any, counter: Any) -> Any:
    """Atomically add one to counter[0], and return what it was."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        return builder.atomic_rmw("add", data, ir.IntType(64)(1), "monotonic")

    return types.int64(counter), generate


@compiled
def _run_tiles(
    calls: Any, words: Any, lines: Any, start: int, stop: int, tiles: int, chunks: int, worker: int
) -> None:
    """Make the calls on each of the tiles start:stop, with the arrays of `_tables`.

    `calls` (steps, 3) holds addresses, numbers of arguments and the places of the first ones. A
    negative address is the jump back of `repeated`. `words` (4, arguments) holds their values and
    strides, and `lines` (n, 2) the addresses to prefetch and their strides.
    """
    arguments = np.empty(words.shape[1], np.int64)
    chunk_end, lines_per_step = 0, len(lines) // len(calls) + 1
    for tile in range(start, stop):
        if tile < chunk_end:
            for i in range(len(arguments)):
                arguments[i] += words[1, i]
        else:
            chunk = tile * chunks // tiles
            chunk_end = -(-(chunk + 1) * tiles // chunks)
            for i in range(len(arguments)):
                arguments[i] = (
                    words[0, i] + tile * words[1, i] + worker * words[2, i] + chunk * words[3, i]
                )
        step = line = 0
        while step < len(calls):
            for _ in range(min(lines_per_step, len(lines) - line)):
                prefetch(lines[line, 0] + tile * lines[line, 1])
                line += 1
            address, first = calls[step, 0], calls[step, 2]
            if address > 0:
                _call(address, calls[step, 1], arguments, first)
            step += address if address < 0 and _number_at(arguments[first]) else 1


@compiled
def _run_chunks(
    calls: Any,
    words: Any,
    lines: Any,
    tiles: int,
    chunks: int,
    backwards: bool,
    claimed: Any,
    worker: int,
) -> None:
    """`_run_tiles` on each chunk that this worker claims; claimed[0] counts those taken by any.

    Workers claim chunks as they go, so a slow core does not hold up the others.
    """
    turn = _claim(claimed)
    while turn < chunks:
        chunk = chunks - 1 - turn if backwards else turn
        start, stop = -(-chunk * tiles // chunks), -(-(chunk + 1) * tiles // chunks)
        _run_tiles(calls, words, lines, start, stop, tiles, chunks, worker)
        turn = _claim(claimed)


@compiled_parallel
def _run_parallel(
    calls: Any,
    words: Any,
    lines: Any,
    tiles: int,
    chunks: int,
    backwards: bool,
    claimed: Any,
    workers: int,
) -> None:
    """`_run_chunks` on each of `workers` threads."""
    for worker in prange(workers):
        _run_chunks(calls, words, lines, tiles, chunks, backwards, claimed, np.int64(worker))

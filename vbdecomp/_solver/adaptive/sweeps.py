"""The passes over a block, and what a group and the first stage pass to one another.

A group's totals are [scalars | reduced right side | dual residual | its size | Schur complement],
and all but the scalars run over its links. `Root.incoming` is their sum over all groups.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._base.arrays import Array, Indices
from ..._cones.cone import Variables
from ..._kernels import vectors
from ..._kernels.precision import Numbers
from ..._kernels.sweep import Step, Sweep
from ..._kernels.targets import PREDICT, REFINE
from ..._kernels.tiles import Buffer
from .block import ONE, Block
from .clipping import TRIAL_LENGTHS
from .measures import Peaks, Sums
from .structure import Inflow

# A direction sums three products, then its slacks' and its duals' crossings.
PRODUCTS, CROSSINGS = 3, 2 * len(TRIAL_LENGTHS)
SCALARS, PEAKS = max(len(Sums._fields), PRODUCTS + CROSSINGS), len(Peaks._fields)


class Sweeps(ABC):
    """Each public method lists the steps of one pass. Directions are named by their slot."""

    def __init__(self, block: Block, totals: int) -> None:
        self.block = block
        self.totals, self.peaks = block.tiling.totals(totals), block.tiling.maxima(PEAKS)
        self.directions: dict[int | None, Variables] = {None: block.no_direction}
        self._sweeps: dict[tuple[Any, ...], Sweep] = {}
        # Scratch is safe from other tiles only if there are none.
        stores = block.tiling.tiles > 1
        size = block.analysis.factor_size
        self._factor = block.tiling.stored(size) if stores else block.system.matrix

    def release(self) -> None:
        """Give back all that only further steps would need."""
        self._sweeps.clear()
        self.directions.clear()
        self._factor = self.block.system.matrix

    @property
    def costs(self) -> Array:
        """Rough costs of a factorisation and of a solve, in multiplications of one lane."""
        form, analysis = self.block.form, self.block.analysis
        solve = 6 * analysis.factor_size + 12 * form.height + 2 * len(form.sides)
        return form.scenarios * np.array([analysis.flops + solve / 2, solve])

    def prepared(self, name: str, *arguments: Any) -> Sweep:
        key = name, *arguments
        if key not in self._sweeps:
            steps: Callable[..., list[Step]] = getattr(self, name)
            self._sweeps[key] = Sweep(self.block.tiling, steps(*arguments))
        return self._sweeps[key]

    def run(self, name: str, *arguments: Any) -> None:
        self.prepared(name, *arguments).run()

    def direction(self, slot: int | None) -> Variables:
        if slot not in self.directions:
            self.directions[slot] = self.block.new_variables()
        return self.directions[slot]

    @abstractmethod
    def _measure(self, sizes: list[Buffer]) -> list[Step]: ...

    @abstractmethod
    def _factorise(self) -> list[Step]: ...

    @abstractmethod
    def _forward(self, factor: Buffer) -> list[Step]: ...

    @abstractmethod
    def _backward(self) -> list[Step]: ...

    def evaluate(self, moved_by: int | None) -> list[Step]:
        """Move, measure the new point, factor, and reduce the predictor to the first stage."""
        block = self.block
        sizes = [block.tiling.scratch(block.form.height), block.tiling.scratch(block.form.width)]
        return [
            *([] if moved_by is None else self.move(moved_by)),
            *block.load_values,
            *block.residuals_at(block.point, block.link_x, *sizes),
            *self._measure(sizes),
            *block.aim(PREDICT, True, block.no_direction, self.direction(0)),
            *self._factorise(),
            *self._forward(block.system.matrix),
        ]

    def move(self, slot: int) -> list[Step]:
        return self.block.move(self.direction(slot))

    def reduce(self, kind: int, refines: bool, old: int, new: int) -> list[Step]:
        block = self.block
        return [
            *block.load_values,
            *(block.residuals_after(self.direction(old)) if refines else []),
            *block.aim(kind, refines, self.direction(old), self.direction(new)),
            *self._forward(self._factor),
        ]

    def recover(self, old: int | None, new: int, counts_crossings: bool = False) -> list[Step]:
        directions = self.direction(old), self.direction(new)
        finish = self.block.recover(*directions, self.totals, self.peaks)
        if counts_crossings:
            finish += self.block.count_crossings(directions[1], self.totals + PRODUCTS)
        return [*self.block.load_values, *self._backward(), *finish]

    def reweigh(self) -> list[Step]:
        return self.block.reweigh(self.totals)

    def least_dual(self) -> list[Step]:
        """From s = z = e, reduce the problem of the least z with A'z = c."""
        block, height = self.block, self.block.form.height
        return [
            *(vectors.scale(height, ONE, block.identity, out) for out in block.point[1:]),
            *block.load_values,
            *block.residuals_at(block.no_direction, block.zeros),
            vectors.clear(height, block.residual),
            *block.aim(REFINE, True, block.no_direction, self.direction(0)),
            *self._factorise(),
            *self._forward(block.system.matrix),
        ]

    def least_primal(self) -> list[Step]:
        """Set that z aside, and reduce the problem of the least s with A x - b = s."""
        block = self.block
        return [
            vectors.scale(block.form.height, ONE, self.direction(0).z, block.spare_z),
            *block.load_values,
            *block.residuals_at(block.no_direction, block.zeros),
            vectors.clear(block.form.width, block.solution),
            *block.aim(REFINE, True, block.no_direction, self.direction(0)),
            *self._forward(self._factor),
        ]

    def pair_least(self) -> list[Step]:
        """Make the two the point; sum s'z and the weights; see how far outside the cones it is."""
        block, least = self.block, self.direction(0)
        height = block.form.height
        return [
            vectors.scale(height, ONE, block.spare_z, least.z),
            *(step for cone in block.cones for step in cone.limit(block.point, least, self.peaks)),
            vectors.accumulate_dot(height, block.weight, least.s, least.z, self.totals),
            *map(vectors.scale, (block.form.size, height, height), [ONE] * 3, least, block.point),
            *block.even_weights(self.totals + 1),
        ]

    def traces(self) -> list[Step]:
        """Sum e's, e'z and e'e."""
        block, e = self.block, self.block.identity
        return [
            vectors.accumulate_dot(block.form.height, block.weight, e, other, self.totals + at)
            for at, other in enumerate([*block.point[1:], e])
        ]

    def shift(self) -> list[Step]:
        """Add the lengths times e to s and z."""
        block, lengths = self.block, self.block.controls.lengths
        return [
            *block.keep_if_asked(),
            vectors.add_scaled(block.form.height, lengths[:1], block.identity, block.point.s),
            vectors.add_scaled(block.form.height, lengths[1:], block.identity, block.point.z),
        ]


class Group(Sweeps):
    """Scenarios, which send their sums up and get the first stage's solution back."""

    def __init__(self, block: Block) -> None:
        self.links = block.form.links
        pairs = block.analysis.schur_pairs
        self.is_delayed = np.isin(pairs, block.delayed).any(axis=1)
        self.delayed_entries = block.tiling.stored(int(self.is_delayed.sum()))
        # A link that touches only delayed nodes has nothing on its diagonal.
        self._is_summed = ~self.is_delayed & ~block.waiting[pairs].any(axis=1)
        corner = np.sort(self.links[pairs[self._is_summed] - block.form.size], axis=1)
        self.corner_pairs: Indices = corner
        self.link_solution: Numbers = np.zeros(len(self.links), block.tiling.precision.dtype)
        super().__init__(block, SCALARS + 3 * len(self.links) + len(corner))

    def _send(self, source: Buffer, part: int, count: int | None = None) -> Step:
        count = len(self.links) if count is None else count
        totals = self.totals + (SCALARS + part * len(self.links))
        return vectors.accumulate(count, self.block.weight, source, totals)

    def _measure(self, sizes: list[Buffer]) -> list[Step]:
        block, size = self.block, self.block.form.size
        return [
            *block.measure(block.solution, sizes, self.totals, self.peaks),
            self._send(block.solution + size, 1),
            self._send(sizes[1] + size, 2),
        ]

    def _factorise(self) -> list[Step]:
        block, matrix = self.block, self.block.system.matrix
        size = block.analysis.factor_size
        return [
            *block.assemble,
            *block.system.factor(),
            *self._send_corner(matrix + size),
            *([] if self._factor is matrix else [vectors.scale(size, ONE, matrix, self._factor)]),
        ]

    def _send_corner(self, corner: Buffer) -> list[Step]:
        count = len(self.corner_pairs)
        if self._is_summed.all():
            return [self._send(corner, 3, count)]
        summed, delayed = self.block.tiling.scratch(count), np.flatnonzero(self.is_delayed)
        return [
            vectors.gather(len(delayed), delayed, corner, self.delayed_entries),
            vectors.gather(count, np.flatnonzero(self._is_summed), corner, summed),
            self._send(summed, 3, count),
        ]

    def _forward(self, factor: Buffer) -> list[Step]:
        block = self.block
        reduced = self._send(block.solution + block.form.size, 0)
        return [*block.system.forward(factor, block.solution), reduced]

    def _backward(self) -> list[Step]:
        block = self.block
        at_links = block.solution + block.form.size
        given = vectors.broadcast(len(self.links), self.link_solution, at_links)
        return [
            vectors.fetch(block.analysis.size, block.solution),
            given,
            *block.system.backward(self._factor, block.solution),
        ]


class Root(Sweeps):
    """The first stage: a block of one scenario, to which the groups' sums are added.

    The entries of delayed nodes follow those of the Schur complement in `incoming`.
    """

    def __init__(self, block: Block, inflow: Inflow) -> None:
        self._size, self._corner_pairs = block.form.size, inflow.pairs
        dtype = block.tiling.precision.dtype
        self.incoming: Numbers = np.zeros(SCALARS + 3 * self._size + len(inflow.pairs), dtype)
        self.delayed_right_side: Numbers = np.zeros(len(inflow.floors), dtype)
        super().__init__(block, SCALARS)

    def part(self, index: int) -> Array:
        """One of the four parts of `incoming`, and all that follows it."""
        return self.incoming[SCALARS + index * self._size :]

    def _receive(self, part: int, out: Buffer) -> Step:
        return vectors.add_broadcast(self._size, np.arange(self._size), self.part(part), out)

    def _measure(self, sizes: list[Buffer]) -> list[Step]:
        dual = self.block.tiling.scratch(self._size)
        return [
            vectors.scale(self._size, ONE, self.block.solution, dual),
            self._receive(1, dual),
            self._receive(2, sizes[1]),
            *self.block.measure(dual, sizes, self.totals, self.peaks),
        ]

    def _factorise(self) -> list[Step]:
        system = self.block.system
        targets = system.analysis.locate(*self._corner_pairs.T)
        corners = vectors.add_broadcast(len(targets), targets, self.part(3), system.matrix)
        return [*self.block.assemble, corners, *system.factor()]

    def _forward(self, factor: Buffer) -> list[Step]:
        block, count = self.block, len(self.delayed_right_side)
        at_delayed = block.solution + (block.analysis.size - count)
        return [
            self._receive(0, block.solution),
            vectors.broadcast(count, self.delayed_right_side, at_delayed),
            *block.system.forward(factor, block.solution),
        ]

    def _backward(self) -> list[Step]:
        return self.block.system.backward(self._factor, self.block.solution)

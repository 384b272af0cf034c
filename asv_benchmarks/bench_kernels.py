"""The passes of one iteration, on one thread, beside what this machine can do at best."""

import timeit

from tests.support import problems
from tests.support.internals import path_of
from vbdecomp._kernels.cones.targets import CORRECT
from vbdecomp._kernels.runtime import vectors
from vbdecomp._kernels.runtime.dense import dots_4x4
from vbdecomp._kernels.runtime.lanes import WIDTH, Lanes
from vbdecomp._kernels.runtime.sweep import Sweep, kernel
from vbdecomp._kernels.runtime.tiles import Tiling
from vbdecomp._kkt.block import Solve
from vbdecomp._kkt.lanes.block import ONE

CASES = {
    "capacity": lambda: problems.capacity_expansion(100_000),
    "network": lambda: problems.network(2000),
    "dense_ssdp": lambda: problems.dense_ssdp(5000),
}
DEPTH = 32


@kernel
def _multiply_in_cache(count: int, a: Lanes, out: Lanes) -> None:
    for _ in range(count):
        for row in dots_4x4(a, a + 4 * DEPTH, DEPTH, DEPTH):
            out[0] += (row[0] + row[1]) + (row[2] + row[3])


def _best(work) -> float:
    return min(timeit.repeat(work, number=1, repeat=7))


def arithmetic_limit() -> float:
    """Floating-point operations a second, on data in the first-level cache."""
    tiling, count = Tiling(WIDTH, 1), 50_000
    sweep = Sweep(tiling, [_multiply_in_cache(count, tiling.stored(8 * DEPTH), tiling.stored(1))])
    return 2 * WIDTH * 16 * DEPTH * count / _best(sweep.run)


def memory_limit() -> float:
    """Bytes a second of a stream that is read and written back."""
    tiling = Tiling(2000 * WIDTH, 1)
    stream = tiling.stored(2000)
    return stream.array.nbytes / _best(
        Sweep(tiling, [vectors.scale(2000, ONE, stream, stream)]).run
    )


class Passes:
    params, param_names = (tuple(CASES),), ("problem",)
    number, repeat, rounds, warmup_time = 1, 7, 1, 0

    def setup(self, name):
        path = path_of(CASES[name]())
        path.start()
        self.system = path._system
        self.system.predict()
        self.block, self.form = self.system.groups[0], path._conic.forms[1]
        self.analysis = self.block._structure.analysis
        self.time_solve(name)
        self.time_leverage(name)

    def time_factor(self, name):
        """Residuals, the Newton matrix, its factor, and the predictor's reduction."""
        self.system.linearise()

    def time_solve(self, name):
        """One corrector: a forward and a backward pass, and the ratio test."""
        self.system.correct(Solve(CORRECT, (1.0,), 0, 1), refines=False)

    def time_leverage(self, name):
        self.system.reweigh(1.0)

    def track_factor_share_of_arithmetic_limit(self, name):
        """Counts assembly and elimination alone, with 2 n^3 + entries / 2 for each LMI variable."""
        block, form = self.block, self.form
        products = self.analysis.flops
        for order in (span.shape.order for span in form.spans if not span.shape.is_entrywise):
            products += form.width * (2 * order**3 + len(form.rows) / 2)
        steps = [*block._data.load_values, *block._assembly, *block._system.factor()]
        seconds = _best(Sweep(block._tiling, steps).run)
        return 2 * products * form.scenarios / seconds / arithmetic_limit()

    def track_solve_share_of_memory_limit(self, name):
        """Counts each stored number once in each of the two passes that touches it."""
        form = self.form
        each_pass = self.analysis.factor_size + self.analysis.size + 4 * form.height
        each_pass += int((form.values.source >= 0).sum())
        numbers = 2 * each_pass + 3 * form.height + 2 * form.size
        seconds = _best(lambda: self.time_solve(name))
        return 8 * numbers * form.scenarios / seconds / memory_limit()

    track_factor_share_of_arithmetic_limit.unit = "share"
    track_solve_share_of_memory_limit.unit = "share"


class Machine:
    def track_gigaflops(self):
        return arithmetic_limit() / 1e9

    def track_gigabytes_a_second(self):
        return memory_limit() / 1e9

    track_gigaflops.unit = "Gflop/s"
    track_gigabytes_a_second.unit = "GB/s"

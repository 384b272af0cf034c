"""From files, or from arrays, to a `Problem`."""

import tempfile
from pathlib import Path

import numpy as np

import vbdecomp as vb
from tests.support.files import write_sdpa, write_smps

# The section, the products, the outcomes, and the size of the sample if one is drawn.
SMPS_CASES = {
    "indep_million_scenarios": ("INDEP", 3, 100, None),
    "indep_sampled": ("INDEP", 100, 5, 10_000),
    "blocks": ("BLOCKS", 100, 1000, None),
    "scenarios": ("SCENARIOS", 100, 1000, None),
    "large_core": ("SCENARIOS", 20_000, 2, None),
}
SDPA_CASES = {"many_blocks": (1000, 10), "one_large_block": (1, 400)}


class _Reading:
    number, repeat, rounds, warmup_time = 1, (3, 10, 5.0), 1, 0

    def setup(self, case):
        self.folder = tempfile.TemporaryDirectory()
        self.path = self.write(Path(self.folder.name), case)

    def teardown(self, case):
        self.folder.cleanup()

    def time_read(self, case):
        self.read(case)

    def peakmem_read(self, case):
        self.read(case)


class ReadingSmps(_Reading):
    params, param_names = (list(SMPS_CASES),), ("case",)

    def write(self, folder, case):
        return write_smps(folder, *SMPS_CASES[case][:3])

    def read(self, case):
        return vb.read_smps(self.path, scenarios=SMPS_CASES[case][3])


class ReadingSdpa(_Reading):
    params, param_names = (list(SDPA_CASES),), ("case",)

    def write(self, folder, case):
        return write_sdpa(folder / "blocks.dat-s", *SDPA_CASES[case])

    def read(self, case):
        return vb.read_sdpa(self.path)


class ReadingArrays:
    def setup(self):
        square = np.random.default_rng(0).standard_normal((10_000, 10, 8, 8))
        self.matrices = square + square.swapaxes(-1, -2)

    def time_random_lmi(self):
        vb.LMI(self.matrices, self.matrices[:, 0], technology=self.matrices)

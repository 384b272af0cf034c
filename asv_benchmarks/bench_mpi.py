"""One problem on ever more MPI ranks of one thread each."""

import json
import os

from tests.support import ranks

# Large enough that the interpreter and its libraries are a small part of a rank's memory.
FAMILY, SCENARIOS = "network", 25_000


class Ranks:
    params, param_names = ((1, 2, 4),), ("ranks",)
    timeout = 1800

    def setup_cache(self):
        # The first run compiles, so that the compiler's memory is not counted as a solve's.
        _measured(1, 16)
        counts = [count for count in self.params[0] if count <= (os.cpu_count() or 1)]
        return {count: _measured(count, SCENARIOS) for count in counts}

    def setup(self, runs, count):
        if count not in runs:
            raise NotImplementedError("asv skips this: the machine has fewer cores")

    def track_seconds(self, runs, count):
        return runs[count]["seconds"]

    def track_speed_up(self, runs, count):
        return runs[1]["seconds"] / runs[count]["seconds"]

    def track_memory_share(self, runs, count):
        return runs[count]["peak_bytes"] / runs[1]["peak_bytes"]

    def track_iterations(self, runs, count):
        return runs[count]["iterations"]

    def track_collectives(self, runs, count):
        return runs[count]["collectives"][1]

    def track_bytes(self, runs, count):
        return runs[count]["bytes"][1]

    track_seconds.unit = "seconds"
    track_speed_up.unit = "times as fast as one rank"
    track_memory_share.unit = "largest rank's peak over one rank's"
    track_iterations.unit = "iterations"
    track_collectives.unit = "collectives in the median iteration"
    track_bytes.unit = "bytes in the median iteration"


def _measured(count: int, scenarios: int) -> dict:
    job = ranks.start_module(count, "asv_benchmarks.on_ranks", FAMILY, scenarios)
    status, out, err = ranks.finish(job, timeout=800)
    if status or json.loads(out)["status"] != "optimal":
        raise RuntimeError(out + err)
    return json.loads(out)

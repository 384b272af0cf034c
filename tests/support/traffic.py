"""Count what the ranks exchange in a solve."""

import numpy as np

import vbdecomp as vb
from tests.support import problems


def counting(mpi, comm):
    """The communicator again, noting in `sizes` the bytes that a rank gives to each collective."""

    class Counting(mpi.Intracomm):
        pass

    def noting(name):
        def call(self, buffer, *arguments):
            own = buffer[0] if isinstance(buffer, list) else buffer
            self.sizes.append(memoryview(own).nbytes)
            return getattr(comm, name)(buffer, *arguments)

        return call

    for name in ("Iallreduce", "Ireduce", "Ibcast", "Iallgather", "Iallgatherv"):
        setattr(Counting, name, noting(name))
    counter = Counting(comm)
    counter.sizes = []
    return counter


def traffic(problem: vb.Problem, counter, **options) -> tuple[vb.Result, dict]:
    """A solve, and the least, median and greatest traffic of its iterations after the first."""
    ends = []
    result = vb.solve(
        problem, comm=counter, callback=lambda _: ends.append(len(counter.sizes)), **options
    )
    steps = np.split(np.array(counter.sizes), ends)[1:-1]
    figures = {"collectives": list(map(len, steps)), "bytes": list(map(sum, steps))}
    spread = {key: np.percentile(v, [0, 50, 100], method="lower") for key, v in figures.items()}
    counts = {key: values.tolist() for key, values in spread.items()}
    return result, counts | {"largest_message": int(max(map(max, steps)))}


def own_part(family: str, scenarios: int, comm) -> vb.Problem:
    """A range of the whole problem's scenarios. Its data is small beside the solver's memory."""
    whole = getattr(problems, family)(scenarios)
    own = slice(scenarios * comm.rank // comm.size, scenarios * (comm.rank + 1) // comm.size)
    return vb.Problem(whole.first, whole.second._take(own), sense=whole.sense)

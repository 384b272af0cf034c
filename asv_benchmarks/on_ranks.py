"""Measure a solve across ranks: its time, each rank's memory, and what the ranks exchange.

mpiexec -n 2 python -m asv_benchmarks.on_ranks network 1000
"""

import argparse
import json
import sys

import vbdecomp as vb
from tests.support.traffic import counting, own_part, traffic

FAMILIES = ("capacity_expansion", "network", "dense_ssdp", "truss")


def peak_bytes() -> int:
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def main() -> None:
    from mpi4py import MPI

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("family", choices=FAMILIES)
    parser.add_argument("scenarios", type=int)
    arguments, comm = parser.parse_args(), MPI.COMM_WORLD
    # Loads the machine code.
    vb.solve(own_part(arguments.family, 16 * comm.size, comm), comm=comm, threads=1)
    problem = own_part(arguments.family, arguments.scenarios, comm)
    result, counts = traffic(problem, counting(MPI, comm), threads=1)
    record = {
        "status": result.status,
        "first_stage_variables": problem.first.size,
        "iterations": result.iterations,
        "seconds": max(comm.allgather(result.timings.total)),
        "peak_bytes": max(comm.allgather(peak_bytes())),
    }
    if comm.rank == 0:
        print(json.dumps(record | counts))


if __name__ == "__main__":
    main()

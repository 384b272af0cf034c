"""Work that all ranks begin together, and end with the same outcome."""

import pickle
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from ..errors import InputError
from ..seam import Seam
from .cores import sharing_cores
from .seam import MpiSeam, Stopped

OUT_OF_STEP = (
    "comm: the ranks took different steps. Each must make the same calls, with the same versions "
    "of vbdecomp and its dependencies, on the same kind of processor"
)


class _Failure(NamedTuple):
    """An exception on one rank, as the others learn of it.

    `pickled` is empty if the exception cannot travel.
    """

    kind: str
    text: str
    pickled: bytes


def world() -> Any:
    """Start MPI, and return the communicator of all ranks."""
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            "--mpi needs mpi4py and an MPI library: pip install mpi4py, and "
            f"pip install mpich if the system has no MPI ({str(error).splitlines()[0]})"
        ) from None
    return MPI.COMM_WORLD


@contextmanager
def together(comm: Any) -> Iterator[Seam]:
    """The seam of a communicator. If the block raises on any rank, it raises on all.

    None is a single process. A `Seam` belongs to an enclosing block, which answers for it.
    """
    if comm is None or isinstance(comm, Seam):
        yield comm or Seam()
        return
    seam = _opened(comm)
    try:
        with sharing_cores(seam):
            yield seam
        seam.close()
        return
    except BaseException as error:
        while seam.is_open:
            with suppress(KeyboardInterrupt):  # The others must be told first.
                seam.fail(_described(error))
        if not (seam.failures or isinstance(error, Stopped)):
            raise
        outcome = _outcome(seam, error)
        if outcome is error:
            raise
    raise outcome from None


def _opened(comm: Any) -> MpiSeam:
    # Whoever holds a communicator has imported this; importing it here would start MPI.
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not isinstance(comm, mpi.Intracomm):
        raise InputError(
            "comm: expected an mpi4py intracommunicator, such as MPI.COMM_WORLD; "
            f"got {type(comm).__name__}"
        )
    if not mpi.Is_initialized() or mpi.Is_finalized():
        raise InputError("comm: MPI is not running; it has been finalised, or never initialised")
    if comm == mpi.COMM_NULL:
        raise InputError("comm: expected a communicator that this process is in, got COMM_NULL")
    return MpiSeam(comm, mpi)


def _described(error: BaseException) -> _Failure:
    text, pickled = "", b""
    with suppress(Exception):
        text = str(error)
        pickled = pickle.dumps(error)
    return _Failure(type(error).__name__, text, pickled)


def _outcome(seam: MpiSeam, own: BaseException) -> BaseException:
    """What the lowest rank that failed has raised, or a copy of it."""
    if not seam.failures:
        return InputError(OUT_OF_STEP)
    rank, first = next((rank, item) for rank, item in enumerate(seam.failures) if item)
    everywhere = all(item and item[:2] == first[:2] for item in seam.failures)
    if everywhere:
        return own
    error = own if rank == seam.rank else _copy(first)
    if isinstance(error, InputError):
        return InputError(f"rank {rank}: {error}")
    error.add_note(f"Raised on rank {rank} of {seam.size}.")
    return error


def _copy(failure: _Failure) -> BaseException:
    with suppress(Exception):
        if isinstance(error := pickle.loads(failure.pickled), BaseException):
            return error
    return RuntimeError(f"{failure.kind}: {failure.text}")

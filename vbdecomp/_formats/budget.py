"""A running estimate of the memory that reading takes, so that a file too large is refused."""

import math

from .._base import memory

SMALLER_FILE = "use a smaller file, or a machine with more"


class Budget:
    """Each step of a reader takes its share before it allocates.

    The size of a file says little: a byte of it costs from 3 bytes, in a comment, to over 100,
    where every line declares something new.
    """

    def __init__(self) -> None:
        self.used = 0.0
        self._room: float = memory.ALWAYS_GRANTED

    def take(self, nbytes: float, what: str, advice: str = SMALLER_FILE) -> None:
        """Raise "`what` would need about ... of memory" unless the total fits."""
        self.used += nbytes
        # The system is asked again only when the total outgrows its last answer.
        if self.used > self._room:
            memory.require_memory(self.used, what, advice)
            room = memory.available_memory()
            self._room = math.inf if room is None else room

    def release(self, nbytes: float) -> None:
        self.used -= nbytes

"""Legends that show the user's words as they are.

Matplotlib takes text between dollars for mathematics, and hides a label that starts with "_".
"""

from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_WORDS: "WeakKeyDictionary[Artist, str]" = WeakKeyDictionary()


def label_verbatim(artist: "Artist", words: str) -> None:
    """The artist's own label is escaped, so that a legend which the user makes is safe too."""
    _WORDS[artist] = words
    artist.set_label(_escaped(words))


def draw_legend(ax: "Axes", **options: Any) -> None:
    artists, labels = ax.get_legend_handles_labels()
    legend = ax.legend(artists, labels, **options)
    for artist, entry in zip(artists, legend.get_texts(), strict=True):
        if artist in _WORDS and entry.get_text() == _escaped(_WORDS[artist]):
            entry.set(text=_WORDS[artist], parse_math=False, usetex=False)


def _escaped(words: str) -> str:
    return " " * words.startswith("_") + words.replace("$", r"\$")

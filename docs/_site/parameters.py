"""A Griffe extension that keeps a docstring's entry for several parameters as one entry."""

from itertools import groupby
from typing import Any

import griffe


class SharedEntries(griffe.Extension):
    """Griffe repeats ``lower, upper`` for each name, with the type and default of the first."""

    def on_object(self, *, obj: griffe.Object, **_: Any) -> None:
        for section in obj.docstring.parsed if obj.docstring else ():
            if section.kind is griffe.DocstringSectionKind.parameters:
                section.value = [
                    griffe.DocstringParameter(", ".join(p.name for p in shared), description=text)
                    for text, shared in groupby(section.value, lambda p: p.description)
                ]

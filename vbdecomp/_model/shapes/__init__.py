"""The cones that a constraint's rows can lie in, as far as NumPy needs to know them.

`_cones` has a class for each, with its barrier.
"""

from .diagonal import Diagonal, Zero
from .nonsymmetric import ExponentialCones, Nonsymmetric, PowerCones
from .second_order import SecondOrder
from .semidefinite import Semidefinite
from .shape import Curved, Shape, Symmetric, ratio

__all__ = [
    "Curved",
    "Diagonal",
    "ExponentialCones",
    "Nonsymmetric",
    "PowerCones",
    "SecondOrder",
    "Semidefinite",
    "Shape",
    "Symmetric",
    "Zero",
    "ratio",
]

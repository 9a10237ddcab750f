"""The trainers: matrices in, a `Network` out. They know nothing of tables or held-out rows."""

from typing import TYPE_CHECKING

from icfnn._compat import forward_names

if TYPE_CHECKING:
    from icfnn.training.trainers import fit_network

__all__ = ["fit_network"]

# The trainers are loaded only by those who use them.
__getattr__ = forward_names(__name__, fit_network="icfnn.training.trainers:fit_network")

"""Matrices in, a `Network` out."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from icfnn.training.trainers import fit_network

__all__ = ["fit_network"]


def __getattr__(name: str) -> Any:
    # Serving reads `options` from this package, and should not pay for SciPy.
    if name == "fit_network":
        from icfnn.training.trainers import fit_network

        return fit_network
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

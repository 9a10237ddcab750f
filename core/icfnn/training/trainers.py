"""One entry to the four trainers, for a given number of rules."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from icfnn.inputs.encoder import Encoder
from icfnn.inputs.plain import identity_encoder
from icfnn.networks.base import Network
from icfnn.networks.dense import DenseNetwork
from icfnn.numerics.arrays import Floats, spread
from icfnn.numerics.blas import one_blas_thread
from icfnn.numerics.linear import fit_linear
from icfnn.options import Method
from icfnn.training.dense.fast import fast_epochs
from icfnn.training.dense.paper import READINGS, paper_epochs
from icfnn.training.dense.projection import choose_projection
from icfnn.training.sparse.trainer import sparse_epochs

# Called with the share of the work done and the network so far. It may raise to stop training.
Watcher = Callable[[float, Network], None]


@one_blas_thread()
def fit_network(
    x: Floats,
    y: Floats,
    n_rules: int,
    *,
    method: Method = "fast",
    seed: int | Sequence[int] = 0,
    smoothing: float = 1.0,
    groups: Sequence[slice] = (),
    watch: Watcher | None = None,
    encoder: Encoder | None = None,
) -> Network:
    """Train on x (N, n), which should be about standardised, and y (N,) in any units.

    For `fast` alone: `smoothing` scales its penalties, and `groups` are the one-hot columns of
    each categorical input. For `sparse` alone: `encoder` is the one that made x, in whose units
    the numbers are rounded.
    """
    if method == "fast" and n_rules == 1:
        return DenseNetwork.linear(fit_linear(x, y))
    rng = np.random.default_rng(seed)
    epochs: Iterator[tuple[float, Network]]
    if method == "sparse":
        epochs = sparse_epochs(x, y, n_rules, rng, encoder or identity_encoder(x))
    else:
        offset, scale = float(y.mean()), float(spread(y))
        y = (y - offset) / scale
        if method == "fast":
            projection = choose_projection(x, y, groups)
            epochs = fast_epochs(x, y, n_rules, rng, projection=projection, smoothing=smoothing)
        else:
            backprop = method == "backprop"
            epochs = paper_epochs(x, y, n_rules, rng, backprop=backprop, reading=READINGS[method])
        epochs = ((done, standardised.rescaled(scale, offset)) for done, standardised in epochs)
    for done, network in epochs:
        if watch:
            watch(done, network)
    return network

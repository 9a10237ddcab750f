"""Which coalitions to work out, and how their worths combine into Shapley values.

With few players, all are worked out. Otherwise this is Bayesian quadrature. The game has a Gaussian
process prior, in which a set of players interacts with the product of their variances. A Shapley
value is linear in the game, so its posterior mean is a fixed combination of the worths.

A coalition is a vector of signs, +1 for its members. It comes with its complement, since Shapley
values depend only on the difference between the two, which is the game's odd part.
"""

from math import comb

import numpy as np

from icfnn.numerics.arrays import Floats

COALITIONS, CANDIDATES = 160, 600
PAIRS_FOR_A_PLAYER = 1.5  # at least
TOTAL_VARIANCE, VARIANCE = 1.5, (1e-4, 0.7)  # of all the players, and the bounds of each
NOISE = 1e-3  # in a worth, as a share of its variance
# So vague a prior on what each player adds alone that an additive game comes out exact.
ADDITIVE_VARIANCE = 1e5


def design(importances: Floats) -> tuple[Floats, Floats]:
    """Each coalition's members (p, M), and its worth's part in each Shapley value (M, p).

    The first coalition is empty. The `importances` are the players' mean squared effects.
    """
    n_players = len(importances)
    if 2**n_players <= COALITIONS:
        members = np.arange(2**n_players) >> np.arange(n_players)[:, None] & 1
        chances = np.array([1 / (n_players * comb(n_players - 1, s)) for s in range(n_players)])
        return 1.0 * members, ((2 * members - 1) * chances[members.sum(axis=0) - members]).T
    variances = (TOTAL_VARIANCE * importances / (importances.sum() or 1.0)).clip(*VARIANCE)
    count = max(COALITIONS // 2, round(PAIRS_FOR_A_PLAYER * n_players))
    signs, coefficients = _pairs(variances, count)
    return 1.0 * (np.vstack([signs, -signs]).T > 0), np.vstack([coefficients, -coefficients]) / 2


def _pairs(variances: Floats, count: int) -> tuple[Floats, Floats]:
    """Each next one is the candidate that most lowers the values' posterior variance."""
    rng, n_players = np.random.default_rng(0), len(variances)
    shape = max(CANDIDATES, 3 * count), n_players
    signs = np.where(rng.random(shape) < rng.random((shape[0], 1)), 1.0, -1.0)
    signs[0] = -1

    def products(agreements: Floats, t: float) -> Floats:
        """Π (1 + t · variance · agreement), over the players."""
        up, down = np.log1p(t * variances), np.log1p(-t * variances)
        return np.asarray(np.exp((agreements @ (up - down) + (up + down).sum()) / 2))

    def kernel(agreements: Floats) -> Floats:
        odd = (products(agreements, 1) - products(agreements, -1)) / 2
        return np.asarray(odd + ADDITIVE_VARIANCE * agreements.sum(axis=-1))

    # Of each worth with each value, which is the integral of a slope along the cube's diagonal.
    covariances = 2 * ADDITIVE_VARIANCE * signs
    for t, weight in zip(*np.polynomial.legendre.leggauss(6), strict=True):
        covariances += weight * products(signs, t)[:, None] * variances / (signs + t * variances)
    # The worths of nobody and of everybody have no noise, so that the values add up.
    noises = NOISE * products(np.ones(n_players), 1) * (np.arange(len(signs)) > 0)
    unknown = kernel(np.ones(n_players)) + noises
    cholesky, loadings = np.zeros((count, len(signs))), np.zeros((count, n_players))
    chosen: list[int] = []
    for step in range(count):
        best = int((np.square(covariances).sum(axis=1) / unknown).argmax()) if step else 0
        column = kernel(signs * signs[best]) - cholesky[:step, best] @ cholesky[:step]
        column[best] += noises[best]
        cholesky[step] = column / np.sqrt(column[best])
        loadings[step] = covariances[best] / cholesky[step, best]
        covariances -= np.outer(cholesky[step], loadings[step])
        unknown -= np.square(cholesky[step])
        unknown[best] = np.inf
        chosen.append(best)
    return signs[chosen], np.asarray(np.linalg.solve(np.triu(cholesky[:, chosen]), loadings))

"""How the rules of a sparse network share out the rows: as the leaves of a tree.

Each of k conditions is a row of `conditions` (k, n + 1), and has z = that row · [1, x]. In `sides`
(R, k), a rule has +1 where it needs z > 0, −1 where it needs z ≤ 0, and 0 where it does not care.
"""

import numpy as np

from icfnn.numerics.arrays import Floats, Indices

MAX_CONDITIONS = 5  # in a rule, counting all those on one input alone as one
MAX_TERMS = 3  # in a condition
MAX_SLOPES = 5  # of a rule's own
# The z of a condition on categories: so far from 0 that it holds wholly or not at all.
CRISP = 1000.0
# A threshold stands this far above the number that it prints, so that a value equal to that number
# meets "≤" whatever the rounding of x. With this steepness, no value is left within its fade.
TIE, HARD = 1e-11, 1e13


def binding(sides: Floats, conditions: Floats) -> Floats:
    """`sides` without the bounds that a tighter one on the same input implies."""
    if len(conditions) < 2:
        return sides
    column, signs, tightness = _bounds(sides, conditions)
    is_alike = (column[:, None] == column) & (signs[:, :, None] * signs[:, None, :] > 0)
    gaps = tightness[:, None, :] - tightness[:, :, None]
    beaten = (gaps > 0) | ((gaps == 0) & np.tri(len(column), k=-1, dtype=bool))
    return np.where((is_alike & beaten).any(axis=2), 0.0, sides)


def is_empty(sides: Floats, conditions: Floats) -> np.ndarray:
    """Marks the rules that have a lower bound at or above an upper one on the same input."""
    column, signs, tightness = _bounds(sides, conditions)
    opposed = (column[:, None] == column) & (signs[:, :, None] * signs[:, None, :] < 0)
    is_crossed = tightness[:, :, None] + tightness[:, None] >= 0
    return np.asarray((opposed & is_crossed).any(axis=(1, 2)))


def _bounds(sides: Floats, conditions: Floats) -> tuple[Indices, Floats, Floats]:
    """Each condition's column. Then for each rule: +1 where it is a lower bound on that column
    alone and −1 where it is an upper one, and the threshold times that.
    """
    weights = conditions[:, 1:]
    column = np.abs(weights).argmax(axis=1)
    alone = np.count_nonzero(weights, axis=1) == 1
    slopes = np.where(alone, weights[np.arange(len(weights)), column], 1.0)
    signs = sides * np.sign(slopes) * alone
    return column, signs, signs * (-conditions[:, 0] / slopes)


def subjects(used: np.ndarray, owners: Indices) -> Indices:
    """What each condition is about: its feature if it has one alone, or else a number below 0.

    `used` (k, n) marks each condition's columns, and `owners` (n,) gives each column's feature.
    """
    first = owners[used.argmax(axis=1)]
    alone = ~(used & (owners != first[:, None])).any(axis=1)
    return np.where(alone, first, -1 - np.arange(len(used)))


def lengths(sides: Floats, subjects: Indices) -> Indices:
    """How many conditions each rule prints."""
    about = subjects[:, None] == np.unique(subjects)
    counts: Indices = np.count_nonzero(np.abs(sides) @ about, axis=1)
    return counts


def with_split(sides: Floats, branch: Indices) -> Floats:
    """A last condition splits the rules of one branch, which keep z ≤ 0, from a new last rule."""
    grown = np.zeros((len(sides) + 1, sides.shape[1] + 1))
    grown[:-1, :-1] = sides
    grown[-1, :-1] = np.where((sides[branch] == sides[branch[0]]).all(axis=0), sides[branch[0]], 0)
    grown[branch, -1], grown[-1, -1] = -1, 1
    return grown


def branches(sides: Floats) -> Floats:
    """(1 + 2k, R): 1 for the rules of the whole tree, and then for those on each side in turn."""
    halves = np.stack([sides.T < 0, sides.T > 0], axis=1).reshape(-1, len(sides))
    return np.vstack([np.ones(len(sides)), halves])


def last_condition(sides: Floats, rule: int) -> int:
    """The one that separates the rule from its nearest relatives."""
    return int(np.where(sides[rule] != 0, np.count_nonzero(sides, axis=0), np.inf).argmin())


def separating(sides: Floats) -> Indices:
    """The conditions that still have one of these rules on each side."""
    return np.flatnonzero((sides > 0).any(axis=0) & (sides < 0).any(axis=0))


def is_tree(sides: Floats) -> bool:
    """Whether any row whatever meets the conditions of exactly one rule."""
    if len(sides) == 1:
        return not sides.any()
    roots = np.flatnonzero(sides.all(axis=0))
    if len(roots) != 1 or set(sides[:, roots[0]]) != {-1, 1}:
        return False
    rest = np.delete(sides, roots[0], axis=1)
    return all(is_tree(rest[sides[:, roots[0]] == side]) for side in (-1, 1))


def miss_weights(binding: Floats) -> Floats:
    """(R, k) -> (R, 2k): takes the squares of `misses` to log μ."""
    return -0.5 * np.hstack([binding > 0, binding < 0])


def misses(z: Floats) -> Floats:
    """(k, N) -> (2k, N): how far a row is from z > 0, and then how far from z ≤ 0."""
    both = np.concatenate([-z, z])
    np.maximum(both, 0, out=both)
    return both


def log_memberships(z: Floats, weights: Floats) -> Floats:
    """Eqs. 3-4, with log μ = −½·z² on the wrong side of a condition and 0 on the right one."""
    squares = misses(z)
    squares *= squares
    return weights @ squares


def slopes_by_z(missed: Floats, weights: Floats, amounts: Floats) -> Floats:
    """(R, N) -> (k, N): the slope of Σ amounts·log μ by each condition's z."""
    both = (2 * weights.T).astype(amounts.dtype) @ amounts
    both *= missed
    return both[len(both) // 2 :] - both[: len(both) // 2]

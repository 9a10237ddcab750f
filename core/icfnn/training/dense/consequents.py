"""Step 3 of `fast`: all rules' consequents in one penalised least-squares solve."""

import numpy as np
import scipy  # it loads `linalg` on first use, which spares a process that only predicts

from icfnn.numerics.arrays import Floats

# Rules are meant to differ in level more than in slope.
INTERCEPT_SHARE = 0.3


def normal_equations(strengths: Floats, extended: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """(R, N), (n + 1, N), (N,) -> DDᵀ and Dy, where D (R·(n + 1), N) holds each φᵢ·xⱼ."""
    design = (strengths[:, None, :] * extended).reshape(-1, len(targets))
    return design @ design.T, design @ targets


def localised(gram: Floats, n_rules: int, locality: float) -> Floats:
    """The Gram matrix of (1 − locality)·(ŷ − y)² + locality·Σ φᵢ·(yᵢ − y)².

    The first term alone lets rules make large errors that cancel, and such rules cannot be
    read. The second asks each rule to be right by itself where it fires.
    """
    size = len(gram) // n_rules
    by_rule = gram.reshape(n_rules, size, n_rules, size)
    mixed = (1 - locality) * by_rule
    rules = np.arange(n_rules)
    mixed[rules, :, rules, :] += locality * by_rule.sum(axis=2)  # Σⱼ φᵢ·φⱼ = φᵢ
    return mixed.reshape(gram.shape)


def penalty_matrix(n_rules: int, n_inputs: int, apart: float, shared: float) -> Floats:
    """Penalises each rule's distance from the rules' mean by `apart`, and that mean by `shared`.

    A rule with few rows then falls back on what the others know, not on zero.
    """
    mean = np.full((n_rules, n_rules), 1 / n_rules)
    slopes = np.ones(n_inputs)
    of_distances = np.kron(apart * (np.eye(n_rules) - mean), np.diag([INTERCEPT_SHARE, *slopes]))
    return of_distances + np.kron(shared * mean, np.diag([1e-3, *slopes]))


def solve_consequents(gram: Floats, moments: Floats, penalty: Floats, n_rules: int) -> Floats:
    """-> (R, n + 1)."""
    system = gram + penalty
    diagonal = system.reshape(-1)[:: len(system) + 1]
    diagonal *= 1 + 1e-6  # outweighs the rounding of a Gram matrix summed in float32
    _, solution, failed = scipy.linalg.lapack.dposv(system.T, moments)
    if failed:
        solution = np.linalg.lstsq(system, moments, rcond=1e-7)[0]
    consequents: Floats = solution.reshape(n_rules, -1)
    return consequents

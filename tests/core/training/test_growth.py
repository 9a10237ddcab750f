import numpy as np

from icfnn.training.sparse.epochs import with_curves
from icfnn.training.sparse.fit import Fit
from icfnn.training.sparse.growth import _straightened, grow
from icfnn.training.sparse.splits import Split
from tests.core.training.made_up import inputs, level_fit, parted


def test_growth_gives_each_rule_count_in_turn_and_only_when_asked():
    x = inputs()
    start, fitted = level_fit(x, x[:, 0] * x[:, 1]), []

    def fit_of(params):
        fitted.append(params)
        return Fit.of(params, start.rows)

    stages = grow(start.params, (2, 3, 6), fit_of, force=True)
    assert fitted == []
    first = next(stages)
    assert (first.n_rules, fitted) == (2, [start.params])
    second, third = stages
    assert (second.n_rules, third.n_rules, fitted) == (3, 6, [start.params, first, second])


def test_a_step_in_one_rule_leaves_the_others_their_shared_curve():
    x = inputs()
    fit = parted(with_curves(level_fit(x, np.sin(2 * x[:, 0]))), (0, 1, 0.0))
    is_cosine = (fit.params.basis.columns == 0) & (fit.params.basis.orders > 0)

    def has_curve(*rules):
        splits = [Split(rule, 1.0, np.zeros(4), False, straightens=0) for rule in rules]
        return _straightened(fit, splits).curves[0, 0, is_cosine].any()

    assert has_curve(0)
    assert not has_curve(0, 1)

from icfnn.training.sparse.fit import Fit
from icfnn.training.sparse.growth import grow
from tests.core.training.made_up import inputs, level_fit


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

"""Which family a target gets, and which one a document names. A new family is listed here."""

from dataclasses import replace

import numpy as np

from icfnn.families.base import Family
from icfnn.families.classification import Binomial, Multinomial
from icfnn.families.gaussian import Gaussian, LogLinkGaussian
from icfnn.families.links import IdentityLink, LinkName, LogLink
from icfnn.families.tweedie import Tweedie
from icfnn.inputs.scaling import skew
from icfnn.numerics.arrays import Floats, require
from icfnn.options import LossName, TrainingOptions
from icfnn.tables.table import Column

_POWERS = {"poisson": 1.0, "gamma": 2.0, "tweedie": 1.5}
# Whole numbers are counts if this share of those above 0 are so small. Without zeros, if their
# median is below the last number.
_SMALL_SHARE, _SMALL_COUNT, _LARGE_MEDIAN = 0.02, 5, 500
_MANY_ZEROS = 0.2


def family_for(target: Column, options: TrainingOptions | None = None) -> Family:
    """The one that training starts from. It may take its `alternative` instead."""
    if not target.labels:
        return _for_amounts(target.values[~target.missing], options or TrainingOptions())
    return Binomial() if len(target.labels) == 2 else Multinomial(n_classes=len(target.labels))


def loss_hints(target: Column, options: TrainingOptions) -> list[str]:
    """Where the default loss was used for a target that another one suits."""
    y = target.values
    if options.loss or options.exposure or target.labels or y.min() < 0 or skew(y) < 0.3:
        return []
    loss, zeros = _suited_loss(y), float(np.mean(y == 0))
    if loss == "poisson" and y.max() > 1 and (zeros or (y.min() == 1 and skew(y) > 1)):
        seen = "looks like a count"
    elif loss == "tweedie" and zeros >= _MANY_ZEROS and skew(y) > 1:
        seen = f"is 0 in {zeros:.0%} of the rows"
    else:
        return []
    return [
        f"The target {target.name!r} {seen}. Least squares may predict 0 for some rows, and may "
        f"miss the total. To avoid both, set `loss` to {loss!r}. To keep least squares without "
        "this hint, set `loss` to 'squared'."
    ]


def _for_amounts(y: Floats, options: TrainingOptions) -> Family:
    loss = options.loss or (_suited_loss(y) if options.exposure else "squared")
    if loss == "squared":
        return LogLinkGaussian() if options.link == "log" else Gaussian()
    link = IdentityLink() if options.link == "identity" else LogLink()
    return Tweedie(link, power=options.power or _POWERS[loss])


def _suited_loss(y: Floats) -> LossName:
    if y.min() < 0 or not y.max():
        return "squared"
    if y.min() > 0:
        return "gamma" if (y % 1).any() or np.median(y) >= _LARGE_MEDIAN else "poisson"
    is_count = not (y % 1).any() and np.mean(y[y > 0] <= _SMALL_COUNT) >= _SMALL_SHARE
    return "poisson" if is_count else "tweedie"


def stored_family(
    name: LinkName, low: float | None, high: float | None, n_heads: int, power: float | None = None
) -> Family:
    """A document names the link, and the power if the family has one."""
    known = Gaussian(), LogLinkGaussian(), Binomial(), Multinomial(n_classes=n_heads)
    family: Family = next(each for each in known if each.link.name == name)
    require(n_heads > 2 if name == "softmax" else n_heads == 1, "the rivals are wrong")
    require(not family.n_classes or low is high is None, "the link of a classifier has bounds")
    if power is not None:
        require(1 <= power <= 2 and not family.n_classes, "the power is out of range")
        is_positive = (name == "log" and low is None) or (low or 0) > 0
        require(is_positive and (high is None or high > 0), "the link's bounds are not above 0")
        family = Tweedie(family.link, power=power)
    return family.with_link(replace(family.link, low=low, high=high))

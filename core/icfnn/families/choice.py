"""Which family a target gets, and which one a document names. A new family is listed here."""

from dataclasses import replace

from icfnn.families.base import Family
from icfnn.families.classification import Binomial, Multinomial
from icfnn.families.gaussian import Gaussian, LogLinkGaussian
from icfnn.families.links import LinkName
from icfnn.numerics.arrays import require
from icfnn.tables.table import Column


def family_for(target: Column) -> Family:
    """The one that training starts from. It may take its `alternative` instead."""
    if not target.labels:
        return Gaussian()
    return Binomial() if len(target.labels) == 2 else Multinomial(n_classes=len(target.labels))


def stored_family(name: LinkName, low: float | None, high: float | None, n_heads: int) -> Family:
    """A document names only the link."""
    known = Gaussian(), LogLinkGaussian(), Binomial(), Multinomial(n_classes=n_heads)
    family = next(each for each in known if each.link.name == name)
    require(n_heads > 2 if name == "softmax" else n_heads == 1, "the rivals are wrong")
    require(not family.n_classes or low is high is None, "the link of a classifier has bounds")
    return family.with_link(replace(family.link, low=low, high=high))

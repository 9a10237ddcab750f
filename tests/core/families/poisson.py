"""A family that the library does not have, to show that a new loss is one file."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from icfnn.families.links import Link, LogLink
from icfnn.families.loss import Derivatives, Loss
from icfnn.families.regression import Regression

LOCALITY = 0.05  # the share of the loss for which each rule is scored by itself


def deviance(y, rates):
    return 2 * (xlogy(y, y) - y * np.log(rates) - y + rates)


@dataclass(frozen=True)
class Poisson(Regression):
    """Counts, whose variance is their mean."""

    link: Link = LogLink()  # noqa: RUF009
    has_fixed_dispersion = True

    def loss(self, strengths, sums, rows):
        return Deviance(strengths, self.link.inverse(sums), rows)

    def null_sums(self, y, weights):
        return [math.log(np.average(y, weights=weights))]

    def working_terms(self, strengths, outputs, errors, weights, unit):
        slopes = strengths * outputs / unit
        return slopes, errors, np.sqrt(weights / slopes.sum(axis=0))


class Deviance(Loss):
    def __init__(self, strengths, outputs, rows):
        self.strengths, self.outputs = strengths, outputs
        self.y, self.weights = rows.targets, rows.weights
        self.rates = (strengths * outputs).sum(axis=0)
        # The curvature is the mean of the expected, 1/μ, and the observed, y/μ². By the first
        # alone, a count far above its rate would promise to gain more than there is to lose.
        self.roots = np.sqrt(self.weights * (self.rates + self.y) / 2) / self.rates
        self.alone = strengths * deviance(self.y, outputs)
        losses = (1 - LOCALITY) * self.by_row + LOCALITY * self.weights * self.alone.sum(axis=0)
        self.total = float(losses.sum(dtype=np.float64))

    @property
    def by_row(self):
        return self.weights * deviance(self.y, self.rates)

    @property
    def residuals(self):
        return ((self.y - self.rates) * np.sqrt(2 * self.weights / (self.rates + self.y)))[None]

    @property
    def jacobian(self):
        return (self.roots * self.strengths * self.outputs)[None]

    def derivatives(self, to_conditions):
        strengths, outputs, alone = self.strengths, self.outputs, self.alone
        # Of the rate, by each rule's sum and then by each condition.
        slopes = np.vstack([strengths * outputs, to_conditions(strengths * (outputs - self.rates))])
        of_blend = slopes * (self.y / self.rates - 1)
        shortfalls = (strengths * alone.sum(axis=0) - alone) / 2
        of_rules = np.vstack([strengths * (self.y - outputs), to_conditions(shortfalls)])
        return Derivatives(
            jacobian=self.roots * slopes,
            gradient=self.weights * ((1 - LOCALITY) * of_blend + LOCALITY * of_rules),
            locality=self.weights * LOCALITY * strengths * outputs,
        )

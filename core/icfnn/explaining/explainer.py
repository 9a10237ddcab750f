"""All that it takes to explain one model, made when it is first asked for."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icfnn.explaining.background import Background, background_of
from icfnn.explaining.contributions import Attributor
from icfnn.explaining.effects import Effect, effects_of
from icfnn.networks.coverage import Coverage
from icfnn.networks.predictor import Predictor
from icfnn.tables.table import Feature


@dataclass(frozen=True, eq=False)
class Explainer:
    inputs: Sequence[Feature]
    features: Sequence[int]  # each input's
    predictor: Predictor
    coverage: Coverage
    of_class: int = 0  # of a classifier: the one whose probability the predictor gives

    @cached_property
    def background(self) -> Background:
        return background_of(self.predictor, self.coverage)

    @cached_property
    def attributor(self) -> Attributor:
        return Attributor.of(self.predictor, np.array(self.features), self.background, self._mean)

    @cached_property
    def effects(self) -> list[Effect]:
        return effects_of(self.inputs, self.predictor, self.coverage, self.background)

    @property
    def _mean(self) -> float:
        """Of the target."""
        if (classes := self.coverage.classes) is not None:
            return float(classes[:, self.of_class].sum() / classes.sum())
        products = self.coverage.completed(self.predictor).products
        assert products is not None
        return float(products[0] / self.coverage.moments[:, 0, 0].sum())

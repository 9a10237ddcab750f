"""Choose the number of rules and the smoothing by validation inside the training rows."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from icfnn.fitting.comparison import fewest_as_good
from icfnn.fitting.dataset import Dataset
from icfnn.fitting.recipe import Recipe, fit_recipe
from icfnn.fitting.splitting import held_out_rows
from icfnn.fitting.workers import Workers
from icfnn.model.report import RuleCount
from icfnn.numerics.arrays import Floats, spread
from icfnn.options import TrainingOptions

RULE_COUNTS = (2, 4, 8, 16)
SMOOTHING_STEP = 4.0
# Only as many folds are run as it takes to have this many validation rows.
VALIDATION_ROWS = 2000
MAX_SEARCH_ROWS = 50_000
# The paper's own trainers take far longer, and it never gives them more than three rules.
SLOW_RULE_COUNTS, SLOW_SEARCH_ROWS = (2, 3), 2000
ROWS_FOR_A_RULE = 20
ROWS_TO_TRY_ALL = 600
# Rules × inputs: the size of the linear system that each step solves.
MAX_CONSEQUENTS = 800
# Twice the rules must take this share off the squared error, and gain more than noise would.
WORTH_DOUBLING = 0.015
STANDARD_ERRORS_FOR_DOUBLING = 0.5


def search_recipes(
    data: Dataset, options: TrainingOptions, most_rules: int, workers: Workers, until: float
) -> tuple[Recipe, list[RuleCount]]:
    """Raise the number of rules while that helps, then refine the best."""
    fast = options.method == "fast"
    sample = data[: MAX_SEARCH_ROWS if fast else SLOW_SEARCH_ROWS]
    search = _Search(sample, options.seed, workers, until)
    start = Recipe(1, options.method, reshape=fast)
    if options.n_rules != "auto":
        start = replace(start, n_rules=options.n_rules)
        if not fast:
            return start, []
    search.run([replace(start, reshape=False), start])
    if options.n_rules == "auto":
        width = sample.encoder(reshape=False).width
        most = min(most_rules, len(data) // ROWS_FOR_A_RULE, MAX_CONSEQUENTS // (width + 1))
        counts = RULE_COUNTS if fast else SLOW_RULE_COUNTS
        recipes = [replace(start, n_rules=n) for n in counts if n <= most]
        _try_more_rules(search, recipes, try_all=len(data) >= ROWS_TO_TRY_ALL)
    if fast and search.has_tried_rules:
        _refine(search, search.choice(nonlinear=True))
        if options.n_rules == "auto":
            chosen = search.choice()  # with the smoothing right, fewer rules may do
            search.run([replace(chosen, n_rules=n) for n in RULE_COUNTS if n < chosen.n_rules])
    return replace(search.choice(), prune=fast and options.n_rules == "auto"), search.rule_counts()


def _try_more_rules(search: "_Search", recipes: list[Recipe], *, try_all: bool) -> None:
    """Two counts at a time: some shapes gain nothing from two rules and much from four."""
    for pair in (recipes[:2], recipes[2:]):
        if search.is_exact:
            return
        search.run(pair)
        if not (try_all or search.best.n_rules >= RULE_COUNTS[1]):
            return


def _refine(search: "_Search", centre: Recipe) -> None:
    def smoothed(recipe: Recipe, factor: float) -> Recipe:
        return replace(recipe, smoothing=recipe.smoothing * factor)

    search.run([smoothed(centre, SMOOTHING_STEP), smoothed(centre, 1 / SMOOTHING_STEP)])
    best = search.choice(nonlinear=True)
    further = smoothed(best, best.smoothing / centre.smoothing)
    search.run([further, replace(best, reshape=not best.reshape)])


class _Search:
    """Remembers each recipe's squared errors on the validation rows."""

    def __init__(self, data: Dataset, seed: int, workers: Workers, until: float) -> None:
        folds = data.splitter.folds(VALIDATION_ROWS)
        self._folds = [(data[fold.training], data[fold.validation]) for fold in folds]
        self._held_out = data[held_out_rows(folds)]
        self._scale = float(spread(data.y))
        self._seed, self._workers, self._until = seed, workers, until
        self._rounds = 0
        self._losses: dict[Recipe, Floats] = {}

    def run(self, recipes: Sequence[Recipe]) -> None:
        new = [recipe for recipe in dict.fromkeys(recipes) if recipe not in self._losses]
        tasks = list(product(new, range(len(self._folds))))
        self._rounds += 1
        share = 1 - 0.7**self._rounds  # how many rounds there will be is not known
        losses = iter(self._workers.map(self._validate, tasks, self._until * share))
        for recipe in new:
            squares = np.concatenate([next(losses) for _ in self._folds])
            self._losses[recipe] = self._held_out.pooled(squares)

    @property
    def has_tried_rules(self) -> bool:
        return not all(recipe.is_linear for recipe in self._losses)

    @property
    def best(self) -> Recipe:
        return min(self._losses, key=self._mean)

    @property
    def is_exact(self) -> bool:
        return self._mean(self.best) < 1e-12

    def choice(self, *, nonlinear: bool = False) -> Recipe:
        """The fewest rules that are as good as the best."""
        tried = [recipe for recipe in self._losses if not (nonlinear and recipe.is_linear)]
        losses = [self._losses[recipe] for recipe in tried]
        counts = [recipe.n_rules for recipe in tried]
        return tried[fewest_as_good(counts, losses, WORTH_DOUBLING, STANDARD_ERRORS_FOR_DOUBLING)]

    def rule_counts(self) -> list[RuleCount]:
        """The best recipe of each."""
        ranked, chosen = sorted(self._losses, key=self._mean, reverse=True), self.choice().n_rules
        errors = {recipe.n_rules: self._scale * self._mean(recipe) ** 0.5 for recipe in ranked}
        return [RuleCount(count, errors[count], count == chosen) for count in sorted(errors)]

    def _mean(self, recipe: Recipe) -> float:
        return float(self._losses[recipe].mean())

    def _validate(self, task: tuple[Recipe, int]) -> Floats:
        recipe, number = task
        training, validation = self._folds[number]
        predictor = fit_recipe(
            recipe, training, (self._seed, 1, number), lambda *_: self._workers.checkpoint()
        )
        return np.square((predictor.predict(validation.raw) - validation.y) / self._scale)

"""A classifier's rules in words."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import cast

from icfnn.numerics.arrays import Floats
from icfnn.rules.book import Shared
from icfnn.rules.rule import Rule, Score
from icfnn.rules.sparse.describer import SparseDescriber
from icfnn.rules.wording import exact_percent, listed, summands, wrapped
from icfnn.tables.values.labels import value_of

# From each share of the rows upward.
_LIKELIHOODS = (
    (0.9, "very likely"),
    (0.6, "likely"),
    (0.4, "about as likely as not"),
    (0.1, "unlikely"),
    (0.0, "very unlikely"),
)
RUNNERS_UP, LEAST_SHARE = 2, 0.05


class ClassDescriber(SparseDescriber):
    """A THEN gives the classes' shares of the rule's rows, and then the sum of each head."""

    output_name = "probability"

    def _with_then(self, rule: Rule, sums: Sequence[Score]) -> Rule:
        counts = cast(Floats, self.coverage.classes)[rule.number - 1].tolist()
        rows, total = zip(self.classes, counts, strict=True), sum(counts)
        shares = {label: count / total for label, count in rows} if total > 1e-3 else {}
        is_alone = not rule.conditions and any(each.formula.endswith("curves") for each in sums)
        verdict = _verdict(self.target, shares, is_alone=is_alone)
        if self.threshold is not None and shares and not is_alone:
            verdict += f", {_against(shares[self.classes[1]], self.threshold)}"
        rule = replace(rule, classes=shares, verdict=verdict)
        if len(sums) == 1:
            subject = self.target if _is_yes_or_no(self.classes) else self.classes[1]
            formula = f"log-odds of {subject} = {sums[0].formula}"
            return replace(rule, intercept=sums[0].intercept, terms=sums[0].terms, formula=formula)
        scores = {
            label: replace(each, formula=f"score of {label} = {each.formula}")
            for label, each in zip(self.classes, sums, strict=True)
        }
        formula = "\n".join(each.formula for each in scores.values())
        return replace(rule, formula=formula, typical=None, scores=scores)

    def _figures(self, rule: Rule) -> Iterable[str]:
        return ()

    def _then(self, rule: Rule, start: str, width: int) -> Iterator[str]:
        yield wrapped(start, listed(rule.verdict or ""), len(start) + 3, width)
        for formula in [each.formula for each in rule.scores.values()] or [rule.formula]:
            yield wrapped(" " * len(start), summands(formula), len(start) + 3, width)

    def _notes(self, rules: Sequence[Rule], networks: Sequence[Shared]) -> Iterator[str]:
        yield (
            f"A rule gives {self.target} = {self.classes[1]} a probability of "
            "1 / (1 + exp(−log-odds)). Log-odds of 0 mean 50%, and each further 0.7 doubles the "
            "odds."
            if len(self.classes) == 2
            else (
                "A rule gives each class a probability of exp(its score) ÷ the sum of exp(score) "
                "over all classes."
            )
        )
        if self.threshold is not None:
            yield (
                f"The threshold is {exact_percent(self.threshold)}: a row gets the label "
                f"{self.classes[1]} if its own probability is at least that, and otherwise "
                f"{self.classes[0]}."
            )
        yield (
            "The percentage after THEN is the class's share of the training rows that meet the IF. "
            "The formula below it gives each row its own probability."
        )
        yield from super()._notes(rules, networks)


def _verdict(target: str, shares: Mapping[str, float], *, is_alone: bool = False) -> str:
    """`shares` are of the rule's rows, for each class in the model's order.

    `is_alone` marks a rule that holds everywhere, beside curves.

    >>> _verdict("churn", {"no": 0.29, "yes": 0.71})
    'churn is likely: 71% of these rows'
    >>> _verdict("risk", {"bad": 0.8, "good": 0.2})
    'risk is unlikely to be good: 20% of these rows'
    >>> _verdict("kind", {"a": 0.3, "b": 0.68, "c": 0.02})
    'kind is likely to be b: 68% of these rows (a: 30%)'
    >>> _verdict("churn", {"no": 0.49, "yes": 0.51}, is_alone=True)
    'churn is yes for 51% of these rows, and the curves show which ones'
    """
    if not shares:
        return f"{target} follows the formula below, since no row has met this IF"
    if is_alone:  # "as likely as not" would sound as if the model knew nothing
        label = list(shares)[1] if len(shares) == 2 else max(shares, key=shares.__getitem__)
        part = _share_text(shares[label])
        return f"{target} is {label} for {part} of these rows, and the curves show which ones"
    if len(shares) == 2:
        label, share = list(shares.items())[1]
        words = _likelihood(share) + ("" if _is_yes_or_no(shares) else f" to be {label}")
        return f"{target} is {words}: {_share_text(share)} of these rows"
    (label, share), *others = sorted(shares.items(), key=lambda each: -each[1])
    words = f"{_likelihood(share)} to be" if share >= 0.6 else "most often"
    named = ", ".join(f"{a}: {_share_text(b)}" for a, b in others[:RUNNERS_UP] if b >= LEAST_SHARE)
    return f"{target} is {words} {label}: {_share_text(share)} of these rows" + (
        f" ({named})" if named else ""
    )


def _against(share: float, threshold: float) -> str:
    """Where a rule's share of rows lies, as far as its printed figure shows.

    >>> _against(0.29, 0.2), _against(0.198, 0.2)
    ('above the threshold of 20%', 'near the threshold of 20%')
    """
    side = "above" if share > threshold else "below"
    side = "near" if _share_text(share) == _share_text(threshold) else side
    return f"{side} the threshold of {exact_percent(threshold)}"


def _is_yes_or_no(classes: Iterable[str]) -> bool:
    """The target's name then says more than the label of the second class does."""
    return list(map(value_of, classes)) == [0, 1]


def _share_text(share: float) -> str:
    """Never 0% or 100% unless it is so.

    >>> _share_text(0.714), _share_text(0.004), _share_text(0.9999), _share_text(1.0)
    ('71%', '0.4%', 'over 99.9%', '100%')
    """
    distance = min(share, 1 - share)
    if 1e-9 < distance < 0.001:
        return "under 0.1%" if share < 0.5 else "over 99.9%"
    return f"{share:.1%}" if 1e-9 < distance < 0.01 else f"{share:.0%}"


def _likelihood(share: float) -> str:
    return next(words for least, words in _LIKELIHOODS if round(share, 2) >= least)

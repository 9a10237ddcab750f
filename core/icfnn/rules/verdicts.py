"""What a classifier's rule says of its rows, in words."""

from collections.abc import Iterable, Mapping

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


def verdict_of(target: str, shares: Mapping[str, float], *, is_alone: bool = False) -> str:
    """`shares` are of the rule's rows, for each class in the model's order.

    `is_alone` marks a rule that holds everywhere, beside curves.

    >>> verdict_of("churn", {"no": 0.29, "yes": 0.71})
    'churn is likely: 71% of these rows'
    >>> verdict_of("risk", {"bad": 0.8, "good": 0.2})
    'risk is unlikely to be good: 20% of these rows'
    >>> verdict_of("kind", {"a": 0.3, "b": 0.68, "c": 0.02})
    'kind is likely to be b: 68% of these rows (a: 30%)'
    >>> verdict_of("churn", {"no": 0.49, "yes": 0.51}, is_alone=True)
    'churn is yes for 51% of these rows, and the curves say for which'
    """
    if not shares:
        return f"{target} follows the sum below, since no row has met this IF"
    if is_alone:  # "as likely as not" would sound as if the model knew nothing
        label = list(shares)[1] if len(shares) == 2 else max(shares, key=shares.__getitem__)
        part = share_text(shares[label])
        return f"{target} is {label} for {part} of these rows, and the curves say for which"
    if len(shares) == 2:
        label, share = list(shares.items())[1]
        words = _likelihood(share) + ("" if is_yes_or_no(shares) else f" to be {label}")
        return f"{target} is {words}: {share_text(share)} of these rows"
    (label, share), *others = sorted(shares.items(), key=lambda each: -each[1])
    words = f"{_likelihood(share)} to be" if share >= 0.6 else "most often"
    named = ", ".join(f"{a}: {share_text(b)}" for a, b in others[:RUNNERS_UP] if b >= LEAST_SHARE)
    return f"{target} is {words} {label}: {share_text(share)} of these rows" + (
        f" ({named})" if named else ""
    )


def is_yes_or_no(classes: Iterable[str]) -> bool:
    """The target's name then says more than the label of the second class does."""
    return list(map(value_of, classes)) == [0, 1]


def share_text(share: float) -> str:
    """Never 0% or 100% unless it is so.

    >>> share_text(0.714), share_text(0.004), share_text(0.9999), share_text(1.0)
    ('71%', '0.4%', 'over 99.9%', '100%')
    """
    distance = min(share, 1 - share)
    if 1e-9 < distance < 0.001:
        return "under 0.1%" if share < 0.5 else "over 99.9%"
    return f"{share:.1%}" if 1e-9 < distance < 0.01 else f"{share:.0%}"


def _likelihood(share: float) -> str:
    return next(words for least, words in _LIKELIHOODS if round(share, 2) >= least)

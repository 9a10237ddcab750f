"""Each rule, as data and as text."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from icfnn.inputs.encoder import Encoder
from icfnn.networks.base import Network
from icfnn.networks.coverage import Coverage
from icfnn.networks.dense import DenseNetwork
from icfnn.networks.predictor import Predictor
from icfnn.networks.sparse import SparseNetwork
from icfnn.numerics.arrays import Floats
from icfnn.rules.conditions import Condition, Correlation, conditions_of, correlations_of
from icfnn.rules.exact import premises_of
from icfnn.rules.formula import Term, formula_of, short_formula_of
from icfnn.rules.verdicts import is_yes_or_no, verdict_of
from icfnn.rules.wording import listed, number, percent, wrapped
from icfnn.tables.table import Feature

# A premise's text is rounded as that of a rule whose error is this.
_COORDINATE_ERROR = 0.05


@dataclass(frozen=True)
class Coordinate:
    """z = the intercept + the terms."""

    intercept: float
    terms: tuple[Term, ...]
    text: str  # rounded


@dataclass(frozen=True)
class Premise:
    """A dense rule's membership is exp(−½·Σ |z|^(2·shape)), over its coordinates."""

    shape: float
    coordinates: tuple[Coordinate, ...]


@dataclass(frozen=True)
class Score:
    """What a rule says for one of three classes or more, before that class's curves are added."""

    intercept: float
    terms: tuple[Term, ...]
    formula: str


@dataclass(frozen=True)
class Rule:
    number: int  # from 1, in the order of a prediction's `strengths` and `outputs`
    # Of the training rows: those that meet an exact IF, or else each by the rule's strength there.
    # The networks of an ensemble divide the rows among them.
    share: float
    rmse: float  # the model's out-of-sample error where the rule fires
    conditions: tuple[Condition, ...]  # the most telling first
    correlations: tuple[Correlation, ...]
    intercept: float
    terms: tuple[Term, ...]
    formula: str  # the THEN part, rounded unless the rule is exact
    text: str
    exact: bool = False  # whether the text is the rule itself, or a summary of it
    network: int = 1
    typical: float | None = None  # the mean target of the rows on which it leads
    # Of those rows, the share on which approximate IF parts point to it. None if not measured.
    hit_rate: float | None = None
    premise: Premise | None = None  # of a rule that is not exact, if asked for
    # Of a classifier: the share of each class among those rows, and the same in words. With two
    # classes, the intercept and the terms give the log-odds of the second. With more, `scores` do.
    classes: dict[str, float] = field(default_factory=dict, hash=False)
    verdict: str | None = None
    scores: dict[str, Score] = field(default_factory=dict, hash=False)


def describe_rules(
    target: str,
    features: Sequence[Feature],
    predictor: Predictor,
    coverage: Coverage,
    *,
    premises: bool = False,
    classes: Sequence[str] = (),
) -> list[Rule]:
    coverage, encoder = coverage.completed(predictor), predictor.encoder
    assert coverage.leading is not None
    counts, sums = coverage.leading.T
    shares = counts / counts.sum() if predictor.is_sparse else coverage.shares
    errors, rules = coverage.errors.tolist(), list[Rule]()
    for member, network in enumerate(predictor.networks, 1):
        exact = (
            premises_of(network, features, encoder) if isinstance(network, SparseNetwork) else None
        )
        for own, consequent in enumerate(network.consequents):
            index, rmse = len(rules), errors[len(rules)]
            hit_rate, premise, correlations = None, None, tuple[Correlation, ...]()
            if isinstance(network, DenseNetwork):
                conditions = conditions_of(index, features, encoder, coverage)
                correlations = correlations_of(index, features, encoder, coverage, conditions)
                intercept, terms, total = formula_of(consequent, features, encoder, rmse)
                if coverage.hits is not None and coverage.hits[index, 0] > 0:
                    hit_rate = float(coverage.hits[index, 1] / coverage.hits[index, 0])
                premise = _premise(network, own, features, encoder) if premises else None
            else:
                assert exact is not None
                assert isinstance(network, SparseNetwork)
                conditions = exact[own]
                intercept, terms, total = short_formula_of(network, own, features, encoder)
            typical = float(sums[index] / counts[index]) if counts[index] > 1e-3 else None
            share = float(shares[index])
            formula = f"{target} = {total}"
            lines = [
                _heading(index + 1, share * len(predictor.networks), typical, rmse),
                *_if_lines(network, conditions, correlations, hit_rate),
                *_premise_lines(premise),
                wrapped("  THEN", _terms_in(formula), 9),
            ]
            rule = Rule(
                number=index + 1,
                share=share,
                rmse=rmse,
                conditions=conditions,
                correlations=correlations,
                intercept=intercept,
                terms=terms,
                formula=formula,
                text="\n".join(lines),
                exact=exact is not None,
                network=member,
                typical=typical,
                hit_rate=hit_rate,
                premise=premise,
            )
            if coverage.classes is not None and isinstance(network, SparseNetwork):
                sums_of_heads = (short_formula_of(h, own, features, encoder) for h in network.heads)
                rows = dict(zip(classes, coverage.classes[index].tolist(), strict=True))
                heading = _heading(index + 1, share * len(predictor.networks))
                rule = replace(rule, text="\n".join([heading, *lines[1:-1]]))
                rule = _with_classes(rule, target, rows, [Score(*each) for each in sums_of_heads])
            rules.append(rule)
    return rules


def _with_classes(rule: Rule, target: str, rows: dict[str, float], sums: list[Score]) -> Rule:
    """For a rule whose text ends before its THEN. `sums` has one for each head."""
    total = sum(rows.values())
    shares = {label: count / total for label, count in rows.items()} if total > 1e-3 else {}
    kind = "log-odds" if len(sums) == 1 else "score"
    scores = {
        label: replace(
            each, formula=f"{kind} of {target if is_yes_or_no(rows) else label} = {each.formula}"
        )
        for label, each in zip(list(rows)[-len(sums) :], sums, strict=True)
    }
    formulas = [each.formula for each in scores.values()]
    is_alone = not rule.conditions and any(each.endswith("curves") for each in formulas)
    verdict = verdict_of(target, shares, is_alone=is_alone)
    lines = [rule.text, f"  THEN {verdict}", *(wrapped(" " * 6, _terms_in(f), 9) for f in formulas)]
    rule = replace(
        rule, formula="\n".join(formulas), text="\n".join(lines), classes=shares, verdict=verdict
    )
    return (
        rule
        if len(sums) == 1
        else replace(rule, intercept=0.0, terms=(), typical=None, scores=scores)
    )


def _premise(
    network: DenseNetwork, rule: int, features: Sequence[Feature], encoder: Encoder
) -> Premise:
    lines: Floats = network.premises[rule]
    coordinates = (
        Coordinate(*formula_of(line, features, encoder, _COORDINATE_ERROR))
        for line in lines[lines.any(axis=1)]
    )
    return Premise(float(network.shapes[rule]), tuple(coordinates))


def _heading(
    rule: int, share: float, typical: float | None = None, rmse: float | None = None
) -> str:
    facts = [f"covers {percent(min(share, 1))} of the rows"]
    if rmse is not None:
        if typical is not None:
            # A target such as a year needs more digits than its error does.
            digits = 4 + sum(abs(typical) > rmse * 10**power for power in range(3, 9))
            facts.append(f"typically {number(float(f'{typical:.{digits}g}'))}")
        facts.append(f"RMSE {number(float(f'{rmse:.4g}'))}")
    return f"Rule {rule}: {', '.join(facts)}"


def _if_lines(
    network: Network,
    conditions: Sequence[Condition],
    correlations: Sequence[Correlation],
    hit_rate: float | None,
) -> list[str]:
    is_alone = network.n_rules == 1
    texts = [each.text for each in conditions]
    texts = texts or ["any row" if is_alone else "no other rule fits better"]
    lines = [wrapped("   AND" if i else "  IF  ", listed(text), 9) for i, text in enumerate(texts)]
    lines += [f"       (here {correlation.text})" for correlation in correlations]
    if not (network.is_sparse or is_alone):
        found = "" if hit_rate is None else f": it finds {hit_rate:.0%} of the rows where it leads"
        lines.append(f"       (approximate{found})")
    return lines


def _premise_lines(premise: Premise | None) -> list[str]:
    if premise is None or not premise.coordinates:
        return []
    return [
        f"       Its membership is exp(−½·Σ |z|^{2 * premise.shape:.4g}), over",
        *(wrapped("       z =", _terms_in(each.text), 12) for each in premise.coordinates),
    ]


def _terms_in(formula: str) -> list[str]:
    """The minus of a bracket such as (age − 40) is followed by a no-break space, and stays."""
    return formula.replace(" + ", "\0+ ").replace(" − ", "\0− ").split("\0")

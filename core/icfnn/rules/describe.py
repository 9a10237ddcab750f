"""From a model's parts to its rulebook, and from that to text."""

import textwrap
from collections.abc import Sequence
from typing import Any

from icfnn.inputs.encoder import Encoder
from icfnn.networks.coverage import Coverage
from icfnn.networks.predictor import Predictor
from icfnn.rules.base import Describer
from icfnn.rules.book import Rulebook
from icfnn.rules.dense.describer import DenseDescriber, notes_of
from icfnn.rules.rule import Rule
from icfnn.rules.sparse.classes import ClassDescriber
from icfnn.rules.sparse.describer import SparseDescriber
from icfnn.rules.wording import WIDTH
from icfnn.tables.table import Feature


def rulebook_of(
    target: str,
    features: Sequence[Feature],
    predictor: Predictor,
    coverage: Coverage,
    *,
    premises: bool = False,
    classes: Sequence[str] = (),
    recurrences: Sequence[int] = (),
    trial_fits: int | None = None,
    threshold: float | None = None,
    exposure: str | None = None,
) -> Rulebook:
    """Describe a model's rules and what they share. `Model.rulebook` is easier to call.

    Parameters
    ----------
    target, features, predictor, coverage, premises, classes
        As for `describe_rules`.
    recurrences, trial_fits : sequence of int, int, optional
        How many of the trial fits found each rule, and how many there were.
    threshold : float, optional
        That of a model of two classes.
    exposure : str, optional
        The name of that column, if the model has one.

    Returns
    -------
    Rulebook
    """
    return _describer(predictor)(
        target,
        features,
        predictor,
        coverage,
        premises,
        classes,
        recurrences,
        trial_fits,
        threshold,
        exposure,
    ).rulebook()


def describe_rules(
    target: str,
    features: Sequence[Feature],
    predictor: Predictor,
    coverage: Coverage,
    *,
    premises: bool = False,
    classes: Sequence[str] = (),
) -> list[Rule]:
    """Describe a model's rules. `Model.rules` is easier to call.

    Parameters
    ----------
    target, features, predictor, coverage
        The model's `target`, `inputs`, `predictor` and `coverage`.
    premises : bool, default=False
        Whether to add the exact premises of dense rules.
    classes : sequence of str, optional
        A classifier needs its labels.

    Returns
    -------
    list of Rule
    """
    return _describer(predictor)(target, features, predictor, coverage, premises, classes).rules()


def book_text(
    book: Rulebook, features: Sequence[Feature] = (), encoder: Encoder | None = None
) -> str:
    """Write the rules, the curves and the notes. `Model.to_text` is easier to call.

    Parameters
    ----------
    book : Rulebook
        The model's `rulebook()`.
    features, encoder : optional
        They are not needed, and are accepted for programs that pass them.

    Returns
    -------
    str
    """
    blocks = [textwrap.fill(note, WIDTH) for note in book.baseline]
    for shared in book.networks:
        if len(book.networks) > 1:
            blocks.append(f"Network {shared.number} of {len(book.networks)}")
        blocks.append(shared.text)
    return "\n\n".join([*blocks, *(textwrap.fill(note, WIDTH) for note in book.notes)])


def rules_text(rules: Sequence[Rule], features: Sequence[Feature], encoder: Encoder) -> str:
    """Write these rules alone. `book_text` also has the curves that exact rules share.

    Parameters
    ----------
    rules, features, encoder
        The model's `rules()`, `inputs` and `predictor.encoder`.

    Returns
    -------
    str
    """
    notes = (textwrap.fill(note, WIDTH) for note in notes_of(rules, features, encoder))
    return "\n\n".join([*(rule.text for rule in rules), *notes])


def _describer(predictor: Predictor) -> type[Describer[Any]]:
    if not predictor.is_sparse:
        return DenseDescriber
    return ClassDescriber if predictor.family.n_classes else SparseDescriber

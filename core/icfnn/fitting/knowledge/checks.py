"""What no model could obey."""

from collections.abc import Sequence

import numpy as np

from icfnn.errors import InputError
from icfnn.fitting.knowledge.conditions import Among, Threshold
from icfnn.fitting.knowledge.statements import Path, Statements, about
from icfnn.networks.tree import MAX_CONDITIONS, MAX_TERMS
from icfnn.options import MAX_RULES, TrainingOptions
from icfnn.tables.table import counted, quote_some

# What the conditions of a rule are about. All those on one input alone count as one.
Premise = frozenset[str | Threshold | Among]


def check_statements(stated: Statements, options: TrainingOptions, n_classes: int) -> None:
    monotone = {stated.inputs.name(name): sign for name, sign in (options.monotone or {}).items()}
    for text, path in stated.paths.items():
        with about(f"the condition {text[:200]!r}"):
            _check_path(stated, path, monotone)
    with about("`shapes`"):
        _check_effects(stated, monotone, n_classes)
    for part in stated.parts:
        if part.date in monotone:
            raise InputError(
                f"{part.feature.name!r} cannot be an input, since {part.date!r} is monotone.",
                column=part.date,
            )
    if both := sorted(stated.quantities & stated.categories.keys()):
        raise InputError(
            f"The conditions and shapes take {both[0]!r} both for a number and for categories. "
            "Use either thresholds or `is` for it.",
            column=both[0],
        )
    stated.logarithms()
    most = MAX_RULES if options.n_rules == "auto" else options.n_rules
    if stated.n_forks >= most:
        limit = f"a model has at most {most}" if most == MAX_RULES else f"`n_rules` is {most}"
        raise InputError(
            f"The conditions make {counted(stated.n_forks, 'fork')}, and so at least "
            f"{stated.n_forks + 1} rules, but {limit}."
        )
    if _leaves(stated, frozenset(), list(stated.paths.values())) is None:
        by_lists = "have inputs that are in no one list of `interactions`, or "
        raise InputError(
            "The conditions do not fit in one tree. Each further condition divides a branch that "
            "the earlier ones made, so some rule would "
            f"{by_lists * (stated.lists is not None)}have more than {MAX_CONDITIONS} conditions. "
            "Give fewer in `conditions`."
        )


def _check_path(stated: Statements, path: Path, monotone: dict[str, int]) -> None:
    is_reached = np.True_
    for place, (test, side) in enumerate(path):
        if len(test.names) > MAX_TERMS:
            raise InputError(f"A sum has at most {MAX_TERMS} inputs, not {len(test.names)}.")
        for name in test.names:
            if name in monotone or name in stated.points or name in stated.effects:
                kind = "is monotone" if name in monotone else "has its effects given in `shapes`"
                raise InputError(
                    f"{name!r} {kind}, so it cannot be used in a condition.", column=name
                )
        holds = test.holds(stated.inputs)
        if not ((is_reached & holds).any() and (is_reached & ~holds).any()):
            among = ", among the rows that meet the parts before it" * (place > 0)
            raise InputError(
                f"Its test of {quote_some(test.names)} leaves no row on one side{among}.",
                column=test.names[0],
            )
        is_reached = is_reached & (holds == (side > 0))
    if fault := _fault(stated, frozenset(_subject(step.test) for step in path)):
        raise InputError(fault)


def _subject(test: Threshold | Among) -> str | Threshold | Among:
    return test if test.names[1:] else test.names[0]


def _fault(stated: Statements, premise: Premise) -> str | None:
    """Why no rule can have it."""
    if len(premise) > MAX_CONDITIONS:
        return f"A rule has conditions on at most {MAX_CONDITIONS} inputs or sums."
    names = sorted(
        {n for each in premise for n in ([each] if isinstance(each, str) else each.names)}
    )
    if stated.lists is None or len(names) < 2:
        return None
    if any(all(stated.list_has(each, name) for name in names) for each in stated.lists):
        return None
    return f"It makes {quote_some(names)} act together, but no list of `interactions` has them all."


def _leaves(stated: Statements, above: Premise, paths: Sequence[Path]) -> list[Premise] | None:
    """Of a tree with these paths, if any. Each fork takes the shortest premise that suits it."""
    if _fault(stated, above):
        return None
    leaves = [above]
    for test in dict.fromkeys(path[0].test for path in paths if path):
        below = [[p[1:] for p in paths if p[:1] == ((test, side),)] for side in (1, -1)]
        for leaf in sorted(dict.fromkeys(leaves), key=len):
            first, second = (_leaves(stated, leaf | {_subject(test)}, each) for each in below)
            if first and second:
                leaves.remove(leaf)
                leaves += first + second
                break
        else:
            return None
    return leaves


def _check_effects(stated: Statements, monotone: dict[str, int], n_classes: int) -> None:
    for name in (*stated.points, *stated.effects):
        if n_classes > 2:
            raise InputError(
                f"The effects of {name!r} can be given for a numeric target or two classes, but "
                f"the target has {n_classes} classes.",
                column=name,
            )
        if name in monotone and name in stated.effects:
            raise InputError(
                f"{name!r} is monotone, so give its curve as points, and not as effects of "
                "categories.",
                column=name,
            )
    for name, (values, heights) in stated.points.items():
        known = stated.inputs.known(name)
        if np.diff(values).min() <= 1e-9 * np.ptp(np.append(known, values)):
            raise InputError(f"Two points of {name!r} have the same value.", column=name)
        if (monotone.get(name, 0) * np.diff(heights) < 0).any():
            way = "fall" if monotone[name] > 0 else "rise"
            raise InputError(
                f"The points of {name!r} {way}, which `monotone` forbids.", column=name
            )

"""The conditions of a sparse network as an indented text, each of them once."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from icfnn.rules.conditions import Condition
from icfnn.rules.sparse.branches import Branch
from icfnn.rules.wording import WIDTH, either, letters, listed, wrapped

MOST_LABELS = 5  # a longer list of categories is given a name
_GUIDE = "│ "
_LEAST_WIDTH = 50


def outline(branches: Sequence[Branch], leaf: Callable[[int, int], Iterable[str]]) -> Iterator[str]:
    """The tree, and then its lists. `leaf` writes the rule of some number within some width."""
    lists: dict[tuple[str, ...], str] = {}

    def name(labels: tuple[str, ...]) -> str:
        if len(labels) <= MOST_LABELS:
            return either(labels)
        return f"in list {lists.setdefault(labels, letters(len(lists)))}"

    def lines(siblings: Sequence[Branch], word: str, width: int) -> Iterator[str]:
        inner = max(width - len(_GUIDE), _LEAST_WIDTH)
        for branch, text in _tests(siblings, name):
            yield from wrapped(word, listed(text), len(word) + 3, width).split("\n")
            below = (
                leaf(branch.rule, inner) if branch.rule else lines(branch.branches, "AND", inner)
            )
            yield from (_GUIDE + line for each in below for line in each.split("\n"))

    yield "\n".join(lines(branches, "IF", WIDTH))
    if lists:
        yield "\n".join(
            wrapped(f"List {letter}:", listed(", ".join(labels)), 8)
            for labels, letter in lists.items()
        )


def _tests(
    siblings: Sequence[Branch], name: Callable[[tuple[str, ...]], str]
) -> list[tuple[Branch, str]]:
    """Of sets of categories, one may come last and be said to be all the rest."""
    sets = [each.brief for each in siblings]
    if all(len(_printed(each)) <= MOST_LABELS for each in sets):
        return [(each, each.brief.text) for each in siblings]
    rest = max(siblings, key=lambda each: (each.brief.others, len(each.brief.categories)))
    named = [(each, name(each.brief.categories)) for each in siblings if each is not rest]
    named.append((rest, f"not {named[0][1]}" if len(named) == 1 else "anything else"))
    return [(each, f"{each.brief.feature} is {text}") for each, text in named]


def _printed(condition: Condition) -> tuple[str, ...]:
    """The labels that its own text has."""
    return min(condition.categories, condition.excluded or condition.categories, key=len)

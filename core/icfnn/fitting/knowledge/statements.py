"""The options, read against a table's inputs. All is still in the user's names and units."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icfnn.errors import InputError
from icfnn.fitting.dataset import Dataset
from icfnn.fitting.knowledge.conditions import Among, Step, Threshold, read_path, read_value
from icfnn.fitting.knowledge.inputs import Inputs
from icfnn.inputs.parts import AnyPart, DatePart
from icfnn.numerics.arrays import Floats
from icfnn.options import Shape, TrainingOptions

Path = tuple[Step, ...]


@dataclass(frozen=True, eq=False)
class Statements:
    inputs: Inputs
    paths: dict[str, Path]  # by the text of each condition
    lists: list[set[str]] | None  # of `interactions`
    shapes: dict[str, Shape]
    points: dict[str, Floats]  # (2, K): values in ascending order, and their effects
    effects: dict[str, dict[int, float]]  # by the position of each category

    @classmethod
    def of(
        cls, data: Dataset, options: TrainingOptions, parts: Sequence[AnyPart] = ()
    ) -> "Statements":
        """`parts` are those that are among the columns already."""
        inputs, lists = Inputs(data, parts), None
        if options.interactions is not None:
            with about("`interactions`"):
                lists = [set(map(inputs.name, names)) for names in options.interactions]
        stated = cls(inputs, {}, lists, {}, {}, {})
        for text in options.conditions or ():
            with about(f"the condition {text[:200]!r}"):
                stated.paths[text] = stated._joined(read_path(text, inputs))
        for text, shape in (options.shapes or {}).items():
            with about("`shapes`"):
                stated._add_shape(inputs.name(text), shape)
        return stated

    @cached_property
    def tests(self) -> list[Threshold | Among]:
        return list(dict.fromkeys(step.test for path in self.paths.values() for step in path))

    @property
    def thresholds(self) -> list[Threshold]:
        return [test for test in self.tests if isinstance(test, Threshold)]

    @property
    def n_forks(self) -> int:
        paths = self.paths.values()
        return len({(path[:i], step.test) for path in paths for i, step in enumerate(path)})

    @property
    def quantities(self) -> set[str]:
        """The inputs that are taken for numbers."""
        return {*self.shapes, *self.points, *(n for each in self.thresholds for n in each.names)}

    @property
    def categories(self) -> dict[str, set[int]]:
        """The inputs that are taken for categories, and the positions of those that are named."""
        named = {name: set(effects) for name, effects in self.effects.items()}
        for test in self.tests:
            if isinstance(test, Among):
                named.setdefault(test.name, set()).update(test.positions)
        return named

    @property
    def codes(self) -> list[int]:
        """The positions of the columns of numbers that must become categories."""
        columns, named = self.inputs.columns.values(), self.categories
        return [i for i, c in enumerate(columns) if c.type == "numeric" and c.name in named]

    @property
    def parts(self) -> list[DatePart]:
        """Those that must become inputs."""
        named = self.quantities.union(self.categories, *self.lists or ())
        return [part for name, part in self.inputs.absent.items() if name in named]

    def list_has(self, names: set[str], name: str) -> bool:
        """A column brings its parts."""
        return name in names or (
            name in self.inputs.parts and self.inputs.parts[name].source in names
        )

    def logarithms(self) -> dict[str, bool]:
        """Which inputs must be taken in logarithms, and which must not."""
        lines = [name for name, shape in self.shapes.items() if shape == "line"]
        needs = dict.fromkeys([*lines, *self.points], False)

        def need(wanted: dict[str, bool]) -> None:
            for name, is_logged in wanted.items():
                if needs.setdefault(name, is_logged) != is_logged:
                    raise InputError(
                        f"The conditions and shapes take {name!r} both as it is and in logarithms, "
                        "but a model uses each input on only one scale. Use ln(…) and log fades "
                        "for it everywhere, or nowhere.",
                        column=name,
                    )

        for test in self.thresholds:
            need(test.logarithms)
        # A hard ratio can be stated either way, if both its inputs are alike.
        ratios = [test.names for test in self.thresholds if test.is_ratio]
        for names in ratios * len(ratios):
            if any(needs.get(name) for name in names):
                need(dict.fromkeys(names, True))
        return {name: False for names in ratios for name in names} | needs

    def _joined(self, steps: list[Step]) -> Path:
        """`smoker is no` is the other side of an earlier `smoker is yes`, and no new fork."""
        path: Path = ()
        for test, side in steps:
            step = Step(test, side)
            if isinstance(test, Among):
                present = np.unique(self.inputs.categories(test.name)[1]).tolist()
                other = Among(test.name, frozenset(present) - test.positions)
                starts = ((*path, Step(other, 1)), (*path, Step(other, -1)))
                if any(each[: len(path) + 1] in starts for each in self.paths.values()):
                    step = Step(other, -side)
            path = (*path, step)
        return path

    def _add_shape(
        self, name: str, shape: Shape | list[list[float | str]] | dict[str, float]
    ) -> None:
        inputs = self.inputs
        if name in (*self.shapes, *self.points, *self.effects):
            raise InputError(f"It names {name!r} twice.", column=name)
        is_categorical = inputs.columns[name].type == "categorical"
        if isinstance(shape, dict):
            if name in inputs.parts and not is_categorical:
                raise InputError(
                    f"{name!r} is a number, so give its curve as points, and not as effects of "
                    "categories.",
                    column=name,
                )
            self.effects[name] = {inputs.category(name, k): v for k, v in shape.items()}
            if len(self.effects[name]) < len(shape):
                raise InputError(f"It names a category of {name!r} twice.", column=name)
        elif is_categorical:
            raise InputError(
                f"{name!r} holds categories, which have no curve. Give an effect for each label.",
                column=name,
            )
        elif isinstance(shape, str):
            self.shapes[name] = shape
        else:
            pairs = sorted((read_value(str(x), name, inputs), float(y)) for x, y in shape)
            self.points[name] = np.array(pairs).T


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Says which option an error is about."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"Cannot use {subject}. {error}", column=error.column) from None

"""A forecaster's baseline in words, to be read with its rules."""

from collections.abc import Iterator

import numpy as np

from icfnn.inputs.parts import WEEKDAYS
from icfnn.numerics.arrays import Floats, Indices
from icfnn.series.calendar import MONTHS, Calendar
from icfnn.series.smoothing import Season
from icfnn.series.state import SeriesState
from icfnn.tables.table import counted, quote_some

_SEASONS = {"day": "daily", "week": "weekly", "year": "yearly"}


def result_name(state: SeriesState) -> str:
    """What the rules give."""
    return "factor" if state.design.scale.kind == "rate" else "adjustment"


def season_names(state: SeriesState) -> list[str]:
    """Such as "daily" and "weekly", the shortest first."""
    return [
        _name_of(state, each)
        for each in sorted(state.design.smoothing.seasons, key=lambda e: e.period)
    ]


def baseline_notes(state: SeriesState) -> list[str]:
    """They stand before the rules."""
    return [" ".join(_of_forecast(state)), " ".join(_of_baseline(state)), *_profiles(state)]


def input_note(state: SeriesState) -> str:
    scale, noun = state.design.scale, state.history.timeline.noun
    units = {
        "log": "roughly in percent (100 × the logarithm of their ratio)",
        "identity": f"in the units of {state.columns.target.name}",
        "relative": "as a percentage of the series' mean size",
        "rate": "as a percentage of the baseline plus the series' mean",
    }[scale.kind]
    return (
        f'The inputs "last {noun}", "season" and "same …" are not values of the series. Each says '
        f"how far above its baseline the series was at that time, {units}."
    )


def _name_of(state: SeriesState, season: Season) -> str:
    cycles = {steps: name for name, steps in state.history.timeline.cycles.items()}
    cycle = "year" if season.window > 1 else cycles.get(season.period, "")
    return _SEASONS.get(cycle, f"{season.period}-step")


def _of_forecast(state: SeriesState) -> Iterator[str]:
    target, scale = state.columns.target.name, state.design.scale
    yield f"A forecast of {target} is a baseline, which the rules below adjust:"
    if scale.kind == "log" and scale.offset:
        yield (
            f"{target} + c = (baseline + c) × exp(adjustment / 100), where c is {scale.offset:.0%} "
            "of the series' mean. So an adjustment of 10 adds about 10%."
        )
    else:
        yield {
            "log": (
                f"{target} = baseline × exp(adjustment / 100). So an adjustment of 10 adds about "
                "10%."
            ),
            "identity": f"{target} = baseline + adjustment.",
            "relative": f"{target} = baseline + adjustment × the series' mean size / 100.",
            "rate": f"{target} = baseline × factor.",
        }[scale.kind]


def _of_baseline(state: SeriesState) -> Iterator[str]:
    design, noun = state.design, state.history.timeline.noun
    smoothing = design.smoothing

    def steps(memory: float) -> str:
        return f"the last {noun}" if memory < 1.5 else f"about the last {round(memory):,} {noun}s"

    level = f"The baseline starts at the level of {steps(smoothing.recent_memory)}"
    if smoothing.lasting_memory != smoothing.recent_memory:
        level += (
            f". Further ahead it moves towards the level of {steps(smoothing.lasting_memory)}, and "
            f"closes half of the gap every {counted(round(smoothing.half_life), noun)}"
        )
    yield f"{level}."
    if share := smoothing.trend_share:
        part = "the" if share == 1 else f"{share:.0%} of the"
        memory = smoothing.trend_memory
        span = "the whole history" if memory >= state.history.end else steps(memory)
        yield f"It follows {part} trend of {span}."
    if names := season_names(state):
        yield f"It has a {' and a '.join(names)} season."
    if design.effects:
        sources = {each.name: each.source or each.name for each in state.first_inputs()}
        adjusted = list(dict.fromkeys(sources[each.name] for each in design.effects))
        yield (
            f"The effects of {quote_some(adjusted, 10)} are left to the rules, and are not part of "
            "the baseline."
        )


def _profiles(state: SeriesState) -> Iterator[str]:
    """The seasons as they now stand: by hour, weekday or month, over the longest one."""
    history, design = state.history, state.design
    if not (seasons := design.smoothing.seasons) or history.timeline.unit == "number":
        return
    period, names = max(each.period for each in seasons), season_names(state)
    index = state.seasons - state.seasons.mean()
    calendar = Calendar(history.timeline, history.start + history.end, period)
    whose = ", averaged over the series" * (len(history.series) > 1)
    if "yearly" in names:
        yield f"The season by month{whose}: {_listed(state, index, calendar.months, MONTHS)}."
    if "weekly" in names:
        yield f"The season by weekday{whose}: {_listed(state, index, calendar.weekdays, WEEKDAYS)}."
    if "day" in history.timeline.cycles:
        hours = calendar.hours.astype(np.intp), tuple(f"{hour}:00" for hour in range(24))
        yield f"The season by hour{whose}: {_listed(state, index, *hours)}."


def _listed(state: SeriesState, index: Floats, places: Indices, labels: tuple[str, ...]) -> str:
    def written(mean: float) -> str:
        kind = state.design.scale.kind
        percent = 100 * np.expm1(min(mean / 100, 50)) if kind == "log" else mean
        text = (
            f"{float(f'{mean:.3g}'):+.15g}"
            if kind == "identity"
            else f"{round(percent):+d}%".replace("+0%", "0%")
        )
        return text.replace("-", "−")

    means = ((labels[each], float(index[places == each].mean())) for each in np.unique(places))
    return ", ".join(f"{label} {written(mean)}" for label, mean in means)

"""Make a forecast: the baseline of the coming steps, adjusted by the rules."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from icfnn.errors import InputError
from icfnn.inputs.raw import RawReader, show_value
from icfnn.numerics.arrays import Floats, Indices
from icfnn.series.drivers import Input
from icfnn.series.forecasts import Forecasts
from icfnn.series.history import History
from icfnn.series.inputs import Builder, Rows
from icfnn.series.reading import place_rows
from icfnn.series.smoothing import Cases
from icfnn.series.state import SeriesState
from icfnn.tables.table import Column, Feature, Table, counted, quote_some
from icfnn.tables.values.labels import positions_among

PARTS = ("level", "seasons", "holidays", "inputs")


@dataclass(frozen=True, eq=False)
class Engine:
    """A forecaster's series, with its rules as a function of the raw matrix."""

    state: SeriesState
    reader: RawReader
    predictions: Callable[[Floats], Floats]

    @property
    def needed(self) -> tuple[str, ...]:
        """The columns that are known ahead. Unused ones count, as retraining may take them up."""
        return self.state.design.ahead

    @property
    def columns(self) -> tuple[Feature, ...]:
        """Those to read in the rows of the coming steps."""
        columns = self.state.columns
        return (*columns.keys, *(each for each in columns.inputs if each.name in self.needed))

    def results(self, rows: Rows) -> Floats:
        return self.predictions(self.reader.from_table(rows.table)[0])

    def forecast(
        self,
        table: Table | None,
        level: float,
        series: Sequence[str] | None,
        horizon: int | None,
        *,
        contributions: bool,
    ) -> Forecasts:
        state, history = self.state, self.state.history
        rows = state.outlook[self._chosen(series, horizon)]
        cases = rows.cases
        is_given = np.ones(len(cases), dtype=bool)
        for name in self.needed:
            is_given &= _has_value(history, name, cases)
        warnings: list[str] = []
        if table is not None:
            history, has_row, warnings = self._with_rows(table, cases)
            is_given, rows = is_given | has_row, Builder(state.design, history).with_drivers(rows)
        if series is None and is_given.any():  # such as a shop that has closed
            is_asked = np.isin(cases.series, cases.series[is_given])
            if left := _names(history, cases.series[~is_asked]):
                warnings.append(
                    f"There are no rows for the series {quote_some(left)}, and so no forecasts."
                )
            rows, cases, is_given = rows[is_asked], cases[is_asked], is_given[is_asked]
        if not is_given.all():
            raise self._lack_of_rows(cases, is_given)
        raw = self.reader.from_table(rows.table)[0]
        results = self.predictions(raw)
        lower, upper, of_level = state.ends(rows, results, level)
        parts, by_input = self.parts(rows, results) if contributions else (None, None)
        warnings += [*self._of_inputs(rows, raw), *_of_ended(history, cases), *of_level]
        return Forecasts(
            times=history.written(cases.targets),
            series=[history.series[i] for i in cases.series] if state.columns.series else None,
            steps=cases.steps,
            values=state.forecasts(rows, results),
            lower=lower,
            upper=upper,
            level=level,
            contributions=parts,
            input_contributions=by_input,
            inputs=rows.table,
            warnings=warnings,
        )

    def recalled(self, table: Table) -> Rows:
        """The rows of forecasts that it made, from their `time`, their series and their inputs."""
        state, history = self.state, self.state.history
        series = np.zeros(table.n_rows, dtype=np.intp)
        if state.columns.series:
            own = table.column(state.columns.series.name)
            series = np.array(positions_among(own.labels, history.series))[own.values]
        positions = history.timeline.positions(table.column(state.columns.time.name).values)[0]
        steps = positions - history.start - history.lasts[series]
        rows = state.outlook[series * state.design.horizon + steps - 1]
        given = {each.name: each for each in table.columns}
        inputs = (
            _with_values(e, given[e.name]) if e.source and e.name in given else e
            for e in rows.inputs
        )
        return replace(rows, inputs=tuple(inputs))

    def _chosen(self, series: Sequence[str] | None, horizon: int | None) -> np.ndarray:
        """Marks rows of the outlook."""
        cases, most = self.state.outlook.cases, self.state.design.horizon
        if horizon is not None and not 1 <= horizon <= most:
            raise InputError(
                f"horizon must be from 1 to {most}, which the model was trained for, not {horizon}."
            )
        is_near = cases.steps <= (horizon or most)
        return is_near if series is None else is_near & np.isin(cases.series, self._places(series))

    def _places(self, series: Sequence[str]) -> Indices:
        known = self.state.history.series
        if not self.state.columns.series:
            raise InputError("This model has one series, so leave `series` out.")
        places = np.array(positions_among(series, known), dtype=np.intp)
        if not len(places) or places.min() < 0:
            fault = (
                f"no series {series[int(places.argmin())]!r:.80}" if series else "no series named"
            )
            raise InputError(f"There is {fault}. The model has {quote_some(known, 20)}.")
        return places

    def _with_rows(self, table: Table, cases: Cases) -> tuple[History, np.ndarray, list[str]]:
        """The history with their inputs, and the cases that have a row."""
        columns, history = self.state.columns, self.state.history
        if not self.state.design.ahead:
            return (
                history,
                np.ones(len(cases), dtype=bool),
                [
                    "The rows were not used, since this model has no input that is known ahead. To "
                    "add to its history, send them as observations."
                ],
            )
        for name in self.needed:
            table.column(name)  # says so if it is absent
        placed = place_rows(table, columns, history, self.columns[len(columns.keys) :])
        if unknown := [name for name in placed.names if name not in history.series]:
            raise InputError(
                f"The series {quote_some(unknown)} has no history. Send its past as observations "
                "first.",
                column=columns.series.name if columns.series else None,
            )
        own = np.array(positions_among(placed.names, history.series))[placed.places]
        width = history.end + self.state.design.horizon
        steps = (placed.positions - history.start).clip(-1, width)
        sent, wanted = own * (width + 2) + steps, cases.series * (width + 2) + cases.targets
        is_used, warnings = np.isin(sent, wanted), list(placed.warnings)
        if n_unused := int((~is_used & np.isin(own, cases.series)).sum()):
            warnings.append(
                f"Ignored {counted(n_unused, 'row')} whose time is not one of the steps to "
                "forecast."
            )
        return placed.take(is_used).added_to(history), np.isin(wanted, sent), warnings

    def _lack_of_rows(self, cases: Cases, is_given: np.ndarray) -> InputError:
        history, first = self.state.history, int(is_given.argmin())
        own = cases.targets[cases.series == cases.series[first]]
        start, end, lacking = history.written([own[0], own[-1], cases.targets[first]])
        of_series = f" of {history.series[cases.series[first]]!r:.80}" * bool(
            self.state.columns.series
        )
        keys = quote_some(each.name for each in self.state.columns.keys)
        return InputError(
            f"The forecast needs {quote_some(self.needed, 20)} for each {history.timeline.name}"
            f"{of_series} from {start} to {end}, and {lacking} has no row. Send those rows, with "
            f"{keys}. If an input is not known ahead, train again with it in `past`.",
            column=self.needed[0],
        )

    def _of_inputs(self, rows: Rows, raw: Floats) -> Iterator[str]:
        """Only of the user's own, since the others are sure to go beyond their range at times."""
        reader, history = self.reader, self.state.history
        by_name = {each.name: each for each in rows.inputs}
        for position, feature in enumerate(reader.features):
            own = by_name[feature.name]
            if own.source not in self.needed or position in reader.unused:
                continue
            faults = {"is blank": np.isnan(own.values)}
            if known := reader.encoder.numeric.get(position):
                low, high = (show_value(feature, each) for each in (known.low, known.high))
                outside = reader.is_outside(raw, position, leeway=0.05)
                faults[f"lies outside the training data ({low} to {high})"] = outside
            else:
                faults["is a category that training did not see"] = raw[:, position] < 0
            for fault, marks in faults.items():
                if marks.any():
                    when = history.written(rows.cases.targets[marks][:1])[0]
                    yield (
                        f"{feature.name!r} {fault} for {counted(int(marks.sum()), 'step')}, first "
                        f"{when}. Those forecasts are less certain than their intervals say. Check "
                        "those values."
                    )

    def parts(self, rows: Rows, results: Floats) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """The inputs are turned off one by one, and then the holidays, and then the seasons."""
        state, taken = self.state, dict[tuple[str, str | None], Floats]()
        before = state.forecasts(rows, results)
        sources = dict.fromkeys(each.source for each in rows.inputs if each.group == "inputs")
        steps = [("inputs", each) for each in reversed(sources)]
        for step in (*steps, ("holidays", None), ("seasons", None)):
            inputs = (self._off(e) if (e.group, e.source) == step else e for e in rows.inputs)
            season = 0 * rows.season if step[0] == "seasons" else rows.season
            rows = replace(rows, inputs=tuple(inputs), season=season)
            after = state.forecasts(rows, self.results(rows))
            taken[step], before = before - after, after
        by_input = {str(name): taken["inputs", name] for name in sources}
        totals = (
            before,
            taken["seasons", None],
            taken["holidays", None],
            sum(by_input.values(), 0 * before),
        )
        return dict(zip(PARTS, totals, strict=True)), by_input

    def _off(self, own: Input) -> Input:
        """At its neutral value, or else at its median or its commonest category."""
        value, names = own.neutral, [each.name for each in self.reader.features]
        if value is None and own.labels:
            known = self.state.history.of(own.source or "")
            value = float(
                np.bincount(known[~np.isnan(known)].astype(np.intp), minlength=1).argmax()
            )
        elif value is None and own.name in names:
            numeric = self.reader.encoder.numeric.get(names.index(own.name))
            value = numeric.fill if numeric else None
        return own if value is None else replace(own, values=np.full(len(own.values), value))


def _has_value(history: History, name: str, cases: Cases) -> np.ndarray:
    values = history.of(name)
    last = values.shape[1] - 1
    is_known = ~np.isnan(values[cases.series, cases.targets.clip(max=last)])
    return np.asarray(is_known & (cases.targets <= last))


def _with_values(own: Input, column: Column) -> Input:
    if not own.labels:
        return replace(own, values=np.where(column.missing, np.nan, column.values))
    labels = tuple(dict.fromkeys([*own.labels, *column.labels]))
    places = np.array([*map(labels.index, column.labels), np.nan])
    return replace(
        own,
        values=places[np.where(column.missing, -1, column.values).astype(np.intp)],
        labels=labels,
    )


def _names(history: History, series: Indices) -> list[str]:
    return [history.series[each] for each in np.unique(series)]


def _of_ended(history: History, cases: Cases) -> Iterator[str]:
    if early := _names(history, cases.series[cases.origins < history.end - 1]):
        yield (
            f"The series {quote_some(early)} ended before {history.written([history.end - 1])[0]}. "
            "Each forecast starts after its own series' last value. If there are later values, "
            "send them as observations."
        )

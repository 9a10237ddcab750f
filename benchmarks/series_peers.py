"""The forecasters that `series.py` sets icfnn against.

Each takes a case, its past rows and its coming ones, and gives a forecast for each coming row.
The rows have the columns `series`, `time`, `y` and the case's inputs, and no step is left out.
"""

import logging
import warnings

import numpy as np
import pandas as pd

NIXTLA = {"series": "unique_id", "time": "ds"}


def filled(rows):
    """For the peers that take no gaps."""
    numbers = (
        rows.drop(columns="time").groupby("series").transform(lambda e: e.interpolate().bfill())
    )
    return rows.assign(**numbers)


def seasonal_naive(case, past, coming):
    def of_series(name, rows):
        values = filled(past[past.series == name]).y.to_numpy()
        return np.resize(values[-case.seasons[0] :], len(rows))

    return np.concatenate([of_series(*each) for each in coming.groupby("series")])


def fit_prophet(case, rows):
    from prophet import Prophet

    logging.getLogger("cmdstanpy").disabled = True
    logging.getLogger("prophet").setLevel(logging.ERROR)
    model = Prophet(uncertainty_samples=0)
    for name in case.inputs:
        model.add_regressor(name)
    return model.fit(rows.dropna().rename(columns=NIXTLA))


def prophet(case, past, coming):
    return np.concatenate(
        [
            fit_prophet(case, past[past.series == name])
            .predict(filled(rows.assign(y=0)).rename(columns=NIXTLA))
            .yhat
            for name, rows in coming.groupby("series")
        ]
    )


def statsforecast(case, past, coming):
    from statsforecast.models import MSTL, AutoETS

    def of_series(values):
        seasons = [each for each in case.seasons if 2 * each < len(values)]
        is_slow = case.frequency in ("MS", "QS") or not seasons
        model = AutoETS(season_length=(seasons or [1])[0]) if is_slow else MSTL(seasons)
        with warnings.catch_warnings(action="ignore"):
            return model.forecast(values, case.horizon)["mean"]

    return np.concatenate(
        [of_series(own.y.to_numpy()) for _, own in filled(past).groupby("series")]
    )


def _lightgbm(**options):
    from lightgbm import LGBMRegressor

    return LGBMRegressor(n_estimators=300, learning_rate=0.05, n_jobs=1, verbose=-1, **options)


def mlforecast(case, past, coming):
    """Recursive, with lags, rolling means, parts of the date and the case's inputs."""
    from mlforecast import MLForecast
    from mlforecast.lag_transforms import RollingMean
    from mlforecast.target_transforms import Differences, LocalStandardScaler

    season = case.seasons[0]
    is_slow = case.frequency in ("MS", "QS") and int(past.groupby("series").size().min()) > season
    lags = {1, 2, 3, season, 2 * season, *(each for each in case.seasons if each <= 168)}
    parts = {"h": ["hour", "dayofweek", "month"], "D": ["dayofweek", "dayofyear"]}
    model = MLForecast(
        _lightgbm(),
        case.frequency,
        lags=sorted(lags),
        lag_transforms={1: [RollingMean(season), RollingMean(4 * season, min_samples=1)]},
        date_features=parts.get(case.frequency, ["month"]),
        target_transforms=[Differences([season])] * is_slow + [LocalStandardScaler()],
    )
    with warnings.catch_warnings(action="ignore"):
        model.fit(filled(past).rename(columns=NIXTLA), static_features=[], dropna=False)
        inputs = filled(coming.assign(y=0)).drop(columns="y").rename(columns=NIXTLA)
        found = model.predict(case.horizon, X_df=inputs if case.inputs else None)
    return np.nan_to_num(found.iloc[:, -1].to_numpy())


def lightgbm_on_our_inputs(model, found):
    """In the place of the rules: it adjusts the same baseline, from the same inputs."""
    from icfnn.fitting.series.sampling import training_cases, warm_up
    from icfnn.series.inputs import Builder
    from icfnn.series.state import within

    def frame(table):
        return pd.DataFrame({f"x{i}": each.values for i, each in enumerate(table.columns)})

    state = model.series
    history, design = state.history, state.design
    cases = training_cases(history, design.horizon, warm_up(history, design), 50_000, 6, 0)
    rows, coming = Builder(design, history).rows(cases), state.outlook
    misses = design.scale.forward(cases.at_target(history.values), rows.sizes) - rows.baseline
    peer = _lightgbm(objective="l1").fit(frame(rows.table), misses)
    scaled = coming.baseline + peer.predict(frame(found.inputs))
    return within(design.scale.back(scaled, coming.sizes), state.bounds)


PEERS = {
    "seasonal naive": seasonal_naive,
    "Prophet": prophet,
    "statsforecast": statsforecast,
    "mlforecast": mlforecast,
}

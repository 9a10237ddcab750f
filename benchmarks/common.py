"""What the benchmarks of tables share: loading, splitting, timing and printing."""

import json
import resource
import sys
import time

import numpy as np
import pandas as pd


def load_table(path, most_rows=None, dates_as_days=True):
    """Inputs and target. The target is the last column, or `mpg`; rows without one are left out.

    By default, a date is given as a number of days, which every model can take.
    """
    frame = pd.read_csv(path)
    target = "mpg" if "mpg" in frame else frame.columns[-1]
    frame = frame.dropna(subset=target)
    if most_rows and len(frame) > most_rows:
        frame = frame.sample(most_rows, random_state=0)
    frame = frame.reset_index(drop=True)
    for name in frame.select_dtypes(exclude="number") if dates_as_days else ():
        if frame[name].astype(str).str.fullmatch(r"\d{4}-\d\d-\d\d").all():
            frame[name] = (pd.to_datetime(frame[name]) - pd.Timestamp(0)).dt.days
    return frame.drop(columns=target), frame[target].to_numpy(float)


def load_classes(path):
    """Inputs, and the last column as labels."""
    frame = pd.read_csv(path)
    return frame.iloc[:, :-1], frame.iloc[:, -1].astype(str).to_numpy(object)


def split_rows(n_rows, n_training, seed):
    order = np.random.default_rng(seed).permutation(n_rows)
    return order[:n_training], order[n_training:]


def rmse(predicted, actual):
    return float(np.sqrt(np.mean(np.square(np.ravel(predicted) - actual))))


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(values))))


def timed(function, *arguments, clock=time.perf_counter):
    """The result, and the seconds that it took."""
    start = clock()
    result = function(*arguments)
    return result, clock() - start


def kept_results(path):
    """What earlier runs have left in this JSON Lines file, if there is one."""
    lines = path.read_text().splitlines() if path and path.exists() else []
    return [json.loads(line) for line in lines]


def keep(result, results, path):
    """Add it to the list, and at once to the file, so that an interrupted run loses nothing."""
    results.append(result)
    if path:
        with path.open("a") as file:
            print(json.dumps(result), file=file)


def peak_mib():
    """The most memory that this process has held."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def print_table(header, rows):
    def cell(value):
        if isinstance(value, float):
            return "–" if np.isnan(value) else f"{value:,.0f}" if value >= 1e3 else f"{value:#.4g}"
        return str(value)

    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(cell, row)), "|")
    print(flush=True)

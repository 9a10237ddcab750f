"""Time and memory to read a table in each format, and ten times its rows.

    python benchmarks/reading.py [--rows 1000000]

Each read has a process of its own. Time is processor time, and memory is the peak beyond that of
the process with the file loaded. Needs Linux, for the peak.
"""

import argparse
import multiprocessing
import re
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from icfnn.tables import read_table
from icfnn.tables.cells import BULK_ROWS

# For each form: how a data frame is saved in it, and by how much its rows are divided.
FORMS = {
    "CSV": (lambda frame, path: frame.to_csv(path, index=False), 1),
    "CSV, semicolons and decimal commas, cp1252": (
        lambda frame, path: frame.to_csv(
            path, index=False, sep=";", decimal=",", encoding="cp1252", date_format="%d.%m.%Y"
        ),
        1,
    ),
    "Parquet": (lambda frame, path: frame.to_parquet(path), 1),
    "JSON Lines": (
        lambda frame, path: frame.to_json(path, orient="records", lines=True, date_format="iso"),
        2,
    ),
    "xlsx": (lambda frame, path: frame.to_excel(path, index=False, engine="openpyxl"), 20),
}


def make_frame(n_rows):
    """Eight columns of numbers, one of categories and one of dates."""
    import pandas as pd

    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(100, 30, (n_rows, 8)).round(2), columns=list("abcdefgh"))
    frame["city"] = rng.choice(["Zürich", "Lyon", "Porto", "Malmö"], n_rows)
    frame["day"] = np.datetime64("2015-01-01") + rng.integers(0, 3000, n_rows)
    return frame


def memory_mib(field):
    return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def measure(path, small_path, n_rows):
    read_table(small_path.read_bytes())  # these two load the libraries, which is not counted
    read_table(b"x\n" + b"1\n" * BULK_ROWS)
    data = path.read_bytes()
    before, start = memory_mib("VmRSS"), time.process_time()
    table = read_table(data)
    cost = time.process_time() - start, memory_mib("VmHWM") - before
    types = [column.type for column in table.columns]
    assert (table.n_rows, types) == (n_rows, ["numeric"] * 8 + ["categorical", "date"])
    return cost


def measure_form(save, frame, folder):
    path, small_path = folder / "table.xlsx", folder / "small.xlsx"  # pandas insists on the suffix
    save(frame, path)
    save(frame[:100], small_path)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        seconds, mib = pool.submit(measure, path, small_path, len(frame)).result()
    return path.stat().st_size / 2**20, seconds, mib


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=1_000_000, help="rows of the larger table")
    frame = make_frame(parser.parse_args().rows)
    print("| form | rows | file MiB | seconds | peak MiB | time ratio | memory ratio |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for form, (save, divisor) in FORMS.items():
            tenth = None
            for n_rows in (len(frame) // divisor // 10, len(frame) // divisor):
                size, seconds, mib = measure_form(save, frame[:n_rows], Path(folder))
                ratios = f"{seconds / tenth[0]:.1f} | {mib / tenth[1]:.1f}" if tenth else " | "
                print(
                    f"| {form} | {n_rows:,} | {size:.1f} | {seconds:.2f} | {mib:.0f} | {ratios} |"
                )
                tenth = seconds, max(mib, 0.1)


if __name__ == "__main__":
    main()

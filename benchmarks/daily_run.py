"""The time and memory of one evening's run: fetch, store, retrain and forecast every stock.

    python benchmarks/daily_run.py

A real server, on SQLite, asks a loopback stand-in for Yahoo. So the network's delays are left out,
and so are its rate limits. Each stock has ten years of made-up prices, and lacks the last day.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from datetime import timedelta
from pathlib import Path

from common import print_table, timed
from sqlalchemy import func, select
from threadpoolctl import threadpool_limits

from icfnn.forecasting import PriceSeries, fit_forecaster
from icfnn.forecasting.forecaster import HISTORY_DAYS
from icfnn_server.database import Database, utc_now
from icfnn_server.jobs.tables import JobRow
from icfnn_server.migrate import migrate
from icfnn_server.settings import Settings
from icfnn_server.stocks.calendars import Calendar
from icfnn_server.stocks.catalog import find_stock
from icfnn_server.stocks.schemas import StockRequest
from icfnn_server.stocks.tables import ForecastRow
from icfnn_server.stocks.watch_list import put_stock, store_prices

sys.path.append(str(Path(__file__).parent.parent))
from tests.core.forecasting.walks import random_walk
from tests.server.servers import Server
from tests.server.stocks.provider import Provider, Reply, yahoo_chart


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stocks", type=int, default=500)
    parser.add_argument("--job-workers", type=int, default=2)
    args = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder, Provider() as provider:
        url = f"sqlite:///{Path(folder) / 'icfnn.db'}"
        settings = {"database_url": url, "job_workers": args.job_workers, "yahoo_url": provider.url}
        with closing(Database(url)) as database:
            migrate(database)
            for number in range(args.stocks):
                prices = add_stock(database, Settings(**settings), provider, number)
            with closing(Server(Path(folder) / "server.log", [], settings)) as server:
                server.wait_until_ready()
                memory, seconds = timed(watch, database, server, args.stocks)
            if (made := count(database, ForecastRow.symbol)) != args.stocks:
                sys.exit(f"Only {made} forecasts were made.\n{server.log.read_text()}")
        disk = (Path(folder) / "icfnn.db").stat().st_size / 2**20

    with threadpool_limits(1):
        training = min(timed(lambda: fit_forecaster(prices).models())[1] for _ in range(3))
    each = seconds * args.job_workers / args.stocks
    print_table(
        [f"{args.stocks} stocks, {args.job_workers} job workers", ""],
        [
            ["Seconds for the whole run", seconds],
            ["Seconds of one worker for a stock", each],
            ["That, as a multiple of training its two models alone", each / training],
            ["Most MiB resident, server and workers together", max(memory)],
            ["MiB at the end, as a multiple of half-way", memory[-1] / memory[len(memory) // 2]],
            ["MiB of database", disk],
        ],
    )


def add_stock(database, settings, provider, number):
    symbol, published = f"S{number}", Calendar("XNYS").last_closed(utc_now() - timedelta(hours=1))
    walk = random_walk(HISTORY_DAYS, seed=number, end=published.date)
    prices = PriceSeries(walk.dates, walk.close, walk.close * 1.01, walk.close * 0.99)
    provider.replies[symbol] = Reply(json.dumps(yahoo_chart(prices)))
    put_stock(database, settings, symbol, StockRequest())
    with database.write() as session:
        store_prices(session, find_stock(session, symbol), prices[:-1])
    return prices


def watch(database, server, n_jobs):
    """The memory in use, twice a second, until so many jobs have finished."""
    memory = [resident_mib(server.process.pid)]
    while count(database, JobRow.finished_at) < n_jobs and server.process.poll() is None:
        time.sleep(0.5)
        memory.append(resident_mib(server.process.pid))
    return memory


def count(database, column):
    with database.read() as session:
        return session.scalar(select(func.count(column)))


def resident_mib(group):
    listing = subprocess.check_output(["ps", "-A", "-o", "pgid=,rss="], text=True)
    processes = (map(int, line.split()) for line in listing.splitlines())
    return sum(kib for pgid, kib in processes if pgid == group) / 1024


if __name__ == "__main__":
    main()

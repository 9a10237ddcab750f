"""An example model, forecaster and stock, for `icfnn serve --examples`. README.md credits them."""

from importlib.resources import files

from icfnn.fitting import train
from icfnn.options import TrainingOptions
from icfnn.tables import read_table
from icfnn.tables.prices import read_prices
from icfnn_server.database import Database
from icfnn_server.jobs.queue import lock_queue
from icfnn_server.models.registry import Draft, add_version
from icfnn_server.settings import Settings
from icfnn_server.stocks.backtesting import enqueue_backtest
from icfnn_server.stocks.catalog import model_names
from icfnn_server.stocks.schemas import BacktestRequest, StockRequest
from icfnn_server.stocks.uploads import add_prices
from icfnn_server.stocks.watch_list import lock_stock, set_options
from icfnn_server.versions.tables import ModelRow

MODEL, STOCK = "cars", "IBM"
# Each model's target, inputs and options. The options hold what an expert would know beforehand.
_MODELS = {
    MODEL: (
        "mpg",
        ["weight", "horsepower", "model_year"],
        TrainingOptions(monotone={"weight": -1, "horsepower": -1}),
    ),
    "births": (
        "births",
        None,
        TrainingOptions(
            time="date",
            horizon=28,
            holidays="US",
            conditions=["weekday is Saturday or Sunday"],
            n_rules=2,
        ),
    ),
}


def add_examples(database: Database, settings: Settings) -> None:
    """Each is added only if nothing has ever had its name, so one that was deleted stays so."""
    for name, (target, features, options) in _MODELS.items():
        with database.read() as session:
            has_model = session.get(ModelRow, name)
        if not has_model:
            table = read_table(_data(f"{name}.csv"))
            draft = Draft.of(train(table, target, features=features, options=options), name)
            with database.write() as session:
                add_version(session, draft, "trained")
    with database.write() as session:
        lock_queue(session)
        if not (lock_stock(session, STOCK) or session.get(ModelRow, model_names(STOCK)[0])):
            stock = set_options(session, settings, STOCK, StockRequest(source="upload"))
            add_prices(session, stock, read_prices(_data("ibm.csv")))
            enqueue_backtest(session, STOCK, BacktestRequest(days=250), settings)


def _data(name: str) -> bytes:
    return files(__name__).joinpath(name).read_bytes()

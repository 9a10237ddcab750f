"""An example model and an example stock, for `icfnn serve --examples`. README.md credits them."""

from importlib.resources import files

from icfnn.fitting import train
from icfnn.tables import read_table
from icfnn.tables.prices import read_prices
from icfnn.training.options import TrainingOptions
from icfnn_server.database import Database
from icfnn_server.models.registry import Draft, add_version
from icfnn_server.settings import Settings
from icfnn_server.stocks.backtesting import enqueue_backtest
from icfnn_server.stocks.schemas import BacktestRequest, StockRequest
from icfnn_server.stocks.tables import StockRow
from icfnn_server.stocks.uploads import store_upload
from icfnn_server.stocks.watch_list import put_stock
from icfnn_server.versions.tables import ModelRow

MODEL, STOCK = "cars", "IBM"


def add_examples(database: Database, settings: Settings) -> None:
    """A model or a stock that has the name of one is left alone."""
    with database.read() as session:
        has_model, has_stock = session.get(ModelRow, MODEL), session.get(StockRow, STOCK)
    if not has_model:
        model = train(read_table(_data("cars.csv")), "mpg", options=TrainingOptions(n_rules=3))
        draft = Draft.of(model, MODEL)
        with database.write() as session:
            add_version(session, draft, "trained")
    if not has_stock:
        put_stock(database, settings, STOCK, StockRequest(source="upload"))
        store_upload(database, STOCK, read_prices(_data("ibm.csv")))
        with database.write() as session:
            enqueue_backtest(session, STOCK, BacktestRequest(days=250), settings)


def _data(name: str) -> bytes:
    return files(__name__).joinpath(name).read_bytes()

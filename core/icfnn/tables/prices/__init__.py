"""Price histories as brokers and portals export them."""

from icfnn.tables.prices.reading import PriceFile, prices_from_records, read_prices

__all__ = ["PriceFile", "prices_from_records", "read_prices"]

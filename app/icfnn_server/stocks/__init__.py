"""Stocks: where prices come from, when forecasts are made, and how they turned out."""

"""Forecast the next steps of a model that has a horizon."""

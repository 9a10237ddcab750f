"""Predictions in other servers' formats, so that their clients work unchanged."""

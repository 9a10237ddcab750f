"""Outcomes that a served model learns from."""

"""Counts of requests and rows, which every feature adds to and `monitoring` reports."""

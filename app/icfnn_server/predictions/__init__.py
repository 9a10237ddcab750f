"""Predictions from the registry's models."""

"""Train a forecaster: choose its baseline, fit rules to what that misses, and backtest both."""

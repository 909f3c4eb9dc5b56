"""The backtest's own stages: outcomes, comparison and report."""

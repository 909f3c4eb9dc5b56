"""Simulated portfolios whose true outcome is known."""

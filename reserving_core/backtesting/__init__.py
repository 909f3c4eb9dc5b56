"""Predictions made at past dates, against what was then paid."""

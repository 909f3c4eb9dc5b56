"""Claim-level models: occurrence, reporting delay and development."""

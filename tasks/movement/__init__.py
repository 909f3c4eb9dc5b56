"""The movement from the prior valuation."""

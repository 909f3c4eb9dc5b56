"""The record: finished runs, and what can be done with them."""

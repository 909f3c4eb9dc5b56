"""occurrence."""

"""One-year reserve risk."""

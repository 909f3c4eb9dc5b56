"""regulatory."""

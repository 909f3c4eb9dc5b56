"""inflation."""

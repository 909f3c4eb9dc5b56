"""Stage 6: gather the run's tables and draw its report."""

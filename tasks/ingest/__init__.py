"""Stage 1: from extracts to validated books."""

"""`ensemble`: a weighted combination of reserving methods, with a weight for each origin."""

"""Exhibits of the reserve: how it is made up, and how the methods compare."""

"""Exhibits of the SCR, the margins and the technical provisions."""

"""The published simulation studies, run on this code."""

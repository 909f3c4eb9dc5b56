"""Triangles that are given in place of claims."""

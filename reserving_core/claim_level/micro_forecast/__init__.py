"""Micro forecasting, after Maciak, Okhrin and Pešta. It needs no settlement dates."""

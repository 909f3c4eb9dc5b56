"""Numerical tools that the models share. They know nothing of books, triangles or methods.

- `arrays`: the names of the array types, and a few small operations on arrays.
- `two_moment_distribution`: quantiles from a mean and a standard deviation alone.
- `severity_distributions`: the distributions of simulated payments. A new family goes here.
- `poisson_regression`: a log-linear model of grouped counts.
- `random_numbers`: reproducible simulation in parallel chunks.
- `limited_values`: the part of a lognormal amount that lies below or above a limit.
- `compiled`: how the innermost loops are compiled, and how to step through them.
- `poisson_and_gamma`: fast draws from those two distributions.
- `cost_of_capital`: the margin for each unit of a year's standard deviation.
- `linear_systems`: a linear recursion, and the derivative of a matrix exponential.
- `batches`: work on a long array in pieces, on all cores.
- `id_index`: a fast and exact join on claim numbers.

Add a module here when several models need it and it works on plain arrays.
"""

"""Development triangles, and the reserving methods that work on them.

In reading order:

- `from_claims`: builds the triangles of a book of claims.
- `supplied`: checks, cuts and regroups triangles that the user already has.
- `underwriting`: the earned share and premium of underwriting periods.
- `methods/`: one file for each method, with its formula and source. A new method starts here.
- `development/`: chain ladder's link ratios, factor selections, tail curves and Mack's errors.
- `models/`: the other statistical models, most of which serve several methods.
- `smoothing/`: the kernel estimator behind the smoothed chain ladder.
- `results/`: turns a method's estimate into the result that all methods share.

An *origin* is a row of a triangle: a year, half-year, quarter or month, oldest first.
A *development* is a column, counted from 0. *Link* j leads from development j to j + 1, so on an
annual triangle link 0 is 12–24 months. A *period* is one development period, and a *measure* is
what a triangle holds: paid, incurred, or a count of claims.
"""

"""The plausibility review: whether an actuary could believe a reserve, whatever its method.

The checks see only the result, the triangles and the claims. They never change a figure. Their
thresholds are this project's own, and docs/reference/plausibility.md lists them.

- `review`: the list of checks, and the two functions that run them. A new check is listed here.
- `reviewed_reserve`: the figures by origin that the checks share, and phrases that name cells.
- `case_reserve_checks`: a reserve that is below the case reserves, or many times them.
- `reserve_checks`: a negative reserve, an ultimate unlike its neighbours', and a narrow range.
- `triangle_checks`: a factor at or below zero, and cells that distort the factors.
"""

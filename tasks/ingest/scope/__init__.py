"""Select what one valuation may see, and hand it over segment by segment.

A valid row is *in scope* if it was known by the valuation date, and the settings `accidents_from`,
`exclude_segments` and `only_segments` do not leave it out.

- `claims`: `ClaimsInScope`, which gives the books, findings and reconciliation of a claims extract.
- `triangles`: `TrianglesInScope`, which gives the same for supplied triangles.
- `supporting_tables`: each segment's share of the exposure and the policies.
- `reconciliation`: shows that every row read was used, quarantined or out of scope.
- `stored_inputs`: the copy of the valid rows that a run keeps, so that it can be reproduced.

A new setting that leaves data out belongs in both `claims` and `triangles`.
"""

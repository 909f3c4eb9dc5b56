"""What a reviewer looks at to challenge a reserve, whichever method gave it.

- `development`: ratios and averages of the triangles, such as paid to incurred.
- `sensitivities`: how the booked reserve changes under other assumptions.
- `workings`: the steps of chain ladder and Bornhuetter–Ferguson, for the workbook's formulas.
"""

"""From a triangle method's estimate to the result that all methods share.

In reading order:

- `triangle_estimate`: what every triangle method produces, and its conversion to a
  `ReserveResult`. A warning that concerns all triangle methods goes here.
- `origin_basis`: the corrections for underwriting and report periods.
- `parameter_rows`: builders for rows of the `parameters` table.
- `inflation`: restates the triangles by a price index, and inflates the estimated payments.
- `partial_answer`: a result for the origins that a method can reserve, if it cannot reserve all.
- `payment_forecast`: the payments up to any later date, with their variance, for back-tests.
- `roll_forward`: the reserve carried to a later date, for the analysis of movement.
"""

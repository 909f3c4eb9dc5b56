"""The actuary's judgements, which lead from the selected method's reserve to the booked one.

A judgement chooses other methods for some origins, or adds an amount to them. The outcome is a
further result, and the methods' own results stay as they are.

- `method_blend`: the weighted average of several methods' results, by origin.
- `booked_reserve`: applies the `[[judgement]]` entries, and reviews the outcome. A new kind of
  judgement goes here.
- `method_use`: the origins in which the booked reserve still rests on a given method.
"""

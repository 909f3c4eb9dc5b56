"""Stage 7: explain the change in each segment's reserve since the prior valuation.

- `prior`: choose the run that the movement starts from.
- `valuation_basis`: how a run valued a segment, so that it can be valued again on other data.
- `stage`: the job, which writes the steps, actual against expected and the largest claim movements.

The steps are calculated in `reserving_core.movement`, and a new step goes there.
"""

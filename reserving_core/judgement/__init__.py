"""The actuary's choices by origin, as a result that stands beside the model's."""

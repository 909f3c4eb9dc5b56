"""The parts of `smoothed_chain_ladder`, which works at any grain down to a day.

In reading order:

- `kernel_smoother`: development factors as a smoothed hazard rate. A new kernel or estimator goes
  here.
- `fine_calendar`: turns claims, or the cells of a triangle, into the events that it smooths.
- `bandwidth_selection`: scores each grain and bandwidth on held-out diagonals.
- `smoothed_fit`: the projection at one grain and bandwidth, and its prediction error.

A *time unit* is the resolution of the events: a day, a month, or the origin period of a supplied
triangle. A *period* is a whole number of time units. An accident period's *age* is the number of
periods by which it precedes the newest one, and so also its latest development.
"""

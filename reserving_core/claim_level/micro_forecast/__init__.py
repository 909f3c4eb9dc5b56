"""`micro_forecast`: the claim-level method for books with no settlement dates.

It is the model of Maciak, Okhrin and Pešta, *Micro Forecasting*. In reading order:

- `method`: the settings, the two stages that a run calls, and the output tables.
- `model`: the four fitted parts together, and the formula for a claim's payments.
- `time_trends`: trends and seasons in the report date. A new kind of trend goes here.
- `intensities`: the rates of reports and of payments. A new shape in age goes here.
- `distributions`: the distributions of reporting delays and amounts. A new family goes here.
- `grouping`: reduces the claims and payments to tables of counts.
- `fit`: fits each part in all its forms, and keeps the one with the lowest BIC.
- `projection`: the mean and prediction error of the payments in any window.
- `window_simulation`: the distribution of those payments, by simulation.
- `payment_forecast`, `roll_forward`: what the backtest, capital and analysis of movement need.
- `warnings`: signs that the model does not suit the book. A new check goes here.
"""

"""Claims inflation: past and future price levels, for the size of payments.

`micro` restates past payments at the prices of the valuation date, fits development to those, and
inflates the future payments again. In reading order:

- `price_levels`: the price level at any time, from the actuary's settings and the estimates.
- `calendar_effects`: the model of inflation, with its priors, its estimate and its projection.
- `accident_levels`: a jump in the cost of claims from some accident date, beyond inflation.
- `payment_likelihood`: the evidence that the payments give about each past quarter's prices.

A new kind of assumption about prices goes in `price_levels`. A new source of evidence goes beside
`payment_likelihood`, and is added to the others in `calendar_effects.fit_inflation`.
"""

"""How well a claim-level model fits its book, as tables and as warnings.

Nothing here changes a reserve. In reading order:

- `development_checks`: counts observed and fitted events and payments, while the model is fitted.
- `observed_vs_fitted`: sets those, and the reporting delays, out as the `diagnostics` table.
- `parameter_table`: the `parameters` table. A new fitted quantity gets its rows here.
- `warnings`: the list of all checks, and those on development and inflation. Add a check here.
- `reporting_warnings`: the checks on accident rates and the reporting delay, which drive IBNR.
- `model_form`: the notes on the refinements that `micro` uses.
- `wording`: names ages, dates and accident years in the messages.
"""

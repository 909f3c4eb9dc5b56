"""A segment's data in the form that the methods use, cut to the valuation date.

- `periods`: the calendar of origin and development periods, and their names in messages.
- `covariates`: attributes of claims and policies, and the terms of cover.
- `exposure`: exposure and premium, earned day by day.
- `claim_details`: a claim's event code, limit and reopenings, and the kinds of payment.
- `history`: claims as the extract records them, future included, and the checks on them.
- `book`: the claims as they were known at the valuation date. Every method starts from this.
- `case_estimates`: balances, movements and size categories from a book's case estimates.
- `from_data_frames`: `book_as_at`, which builds a book in a notebook.
- `triangles`: cumulative triangles, whether built from claims or supplied.
- `origin_shares`, `unreported_claims`: unreported claims by underwriting or report period.
- `price_index`: reads the settings `price_index` and `future_inflation`.
- `yield_curve`: discount factors.

A new kind of dated record goes into `ClaimRecords`, and `cut_to_valuation_date` must then cut it
too. The reading of files is elsewhere, in `tasks/ingest`.
"""

"""Join the parsed tables into claims, each with its payments and case reserves.

Who the claims are:
- `claim_index`: finds the distinct claims, and whether each is open or closed. A new word for a
status goes here.
- `repeated_rows`, `features`: several rows for one claim, by mistake or for each claimant.
- `covariates`: the extra columns that the user declares for claims and policies.

What they cost, with one module for each shape of extract:
- `amounts`: tables of payments and case estimates, and the form to which the others are brought.
- `ledger`: typed transactions. `ledger_signs` says which way round they are written.
- `snapshots`: loss runs.

What those share:
- `linking`: finds the claim of each row.
- `case_reserves`: changes and balances.
- `closures`: when each claim closed and reopened.
- `currencies`: the currency of each amount, and its rate.
- `extract`: puts it all together as the `ClaimsExtract`. A new shape of extract is added here.
"""

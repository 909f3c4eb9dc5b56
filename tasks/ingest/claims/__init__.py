"""Join the parsed tables into claims, each with its payments and case estimates.

- `claim_index`: finds the distinct claims in the claims table, and whether each is open or
  settled. A new word for a status goes here.
- `covariates`: the extra columns that the user declares for claims and policies.
- `extract`: links payments and case estimates to their claims, giving the `ClaimsExtract`. A rule
  that compares the rows of two tables goes here.
"""

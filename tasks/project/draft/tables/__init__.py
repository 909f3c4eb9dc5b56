"""Recognise the tables of a claims system's extracts, from their values as well as their headers.

- `recognition` decides which file is which table, and calls the modules below.
- `table_draft` holds what has been guessed about one table.
- `claim_keys` finds the columns that name the claim and its claimant or coverage.
- `claims` finds a claim's dates, status, segment and catastrophe code.
- `payments` drafts payments, case estimates, or a ledger that holds both.
- `transaction_types` finds a ledger's type columns, and sorts the types.
- `reserve_form` tells changes in case reserves from balances.
- `snapshots` drafts loss runs.
- `currencies` finds the currencies, and the table of exchange rates.
- `premium` drafts premium or exposure by origin.
"""

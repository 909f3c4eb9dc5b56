"""Read loss runs: snapshots of every claim's paid to date, case reserve and status.

- `claims_table`: checks the rows, and takes the claims from them if there is no claims table.
- `loss_runs`: puts the rows in order, and reads what each says of its claim.
- `differences`: turns the changes between snapshots into payments, reserves and closures.
- `completeness`: notices a missing segment, and claims that come and go.
"""

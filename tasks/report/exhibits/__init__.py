"""The tables that a reader sees, made from the output tables and formatted as text.

Most functions here return a `TextTable`, which can be shown as HTML, Markdown or plain text. Their
argument `digits` is the number of decimal places for amounts of money.

- `headline`: the booked figures by segment and in total, and the warnings that bear on them.
- `period_labels`: the names of accident periods and development ages.
- `standard`: the standard exhibit, from premium to loss ratio, and the payments by kind.
- `reserves`: the methods side by side, reserves by accident period, triangles and open claims.
- `parameters`: the fitted parameters and the covariates' effects.
- `movement`: the movement, actual against expected, and judgements.
- `capital`: the SCR, the margins and diversification.
- `data`: the input files, their reconciliation, and quarantined rows.
- `assumptions`: the basis of the run, and the settings that are not the defaults.

To add an exhibit, write its function in the module for its subject, and place it in `html/`.
"""

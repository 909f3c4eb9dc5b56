"""Turn a column of text into dates or amounts. Nothing here knows about files or claims.

- `parsing`: the result of a parser, the rule that infers a column's convention, and helpers for
  Arrow columns.
- `dates`: dates. A new spelling is one more entry in `_SPELLINGS`.
- `vocabulary`: recognises currencies and types of transaction.
- `amounts`: amounts. A new notation goes in `_read_amount`, and a new currency in `_CURRENCY`.
"""

"""`reserving init`: draft a configuration from the extracts themselves.

- `survey` reads a file about which nothing is known, and tells dates from numbers and text.
- `header_words` lists the words by which claims systems name each of our columns.
- `matching` guesses from the headers which column is which.
- `tables` recognises claims, ledgers, loss runs, exchange rates and premium by their values.
- `triangles` recognises supplied triangles, and drafts their table.
- `lines` writes the lines that every table has: its path, its conventions and its columns.
- `config_text` writes the guesses as TOML, and marks those that need a look.
"""

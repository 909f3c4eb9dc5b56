"""`reserving init`: draft a configuration from the extracts themselves.

- `survey` reads a file about which nothing is known, and tells dates from numbers and text.
- `matching` guesses which of our tables the file is, and which column is which.
- `triangles` recognises supplied triangles, and drafts their table.
- `lines` writes the lines that every table has: its path, its conventions and its columns.
- `config_text` writes the guesses as TOML, and marks those that need a look.
"""

"""The pack's first page, which a committee may read alone.

- `front_page`: its heading, main figures, warnings and sign-off block.
- `sentences`: the summary in plain words.
"""

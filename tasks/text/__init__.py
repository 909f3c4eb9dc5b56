"""Text for people to read, shared by the stages, the report and the commands.

- `numbers`: how an amount is written, and `TextTable`, a table of such text.
- `wording`: phrases for warnings and errors. A phrase that several messages need goes here.
- `terminal`: tables and findings as plain text.
- `progress`: progress bars and status lines on standard error.
"""

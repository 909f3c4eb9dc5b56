"""What scheduled and UI runs need, apart from Prefect itself.

- `due_quarters` says which quarter is due, and whether its extracts have arrived.
- `latest_extract` finds the date from which the forms start.
- `ui_form` turns the fields of a form into changes to the settings.
- `webhook` reports how a scheduled run ended.
"""

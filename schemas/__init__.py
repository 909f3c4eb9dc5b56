"""The shape of every input table, output table and setting.

- `inputs` and `outputs` are the pandera schemas of the tables, and `validation` applies them.
- `settings` is the whole configuration file. Its sections are in `data_settings`,
  `capital_settings`, `review_settings` and `operation_settings`. A method's own settings are
  beside the method, in `reserving_core`.

The manual's reference pages describe each column and each setting.
"""

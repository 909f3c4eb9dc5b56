"""The shape of every input table, output table and setting.

- `inputs`, `triangle_inputs` and `outputs/` are the pandera schemas of the tables. `input_rules`
  holds the rules for rows, and `validation` applies the schemas.
- `settings` is the whole configuration file, and `sections/` holds its parts. `sources` says where
  a table comes from. A method's own settings are beside the method, in `reserving_core`.

The manual's reference pages describe each column and each setting.
"""

"""The shape of every input table, output table and setting."""

"""The stages of a run, and the store. All file input and output is here."""

"""A user's project: the configuration file, and the commands that help her to set it up.

- `configuration` reads the file and explains any mistake in it.
- `saved_selections` applies the selections that were saved on the review page.
- `carried_selections` finds selected factors whose ages have changed since an earlier valuation.
- `draft/` is `reserving init`, which writes a first configuration from the extracts.
- `check` is `reserving check`, which validates the extracts without a run.
- `demo` writes the simulated project of `reserving demo`.
"""

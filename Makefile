PYTHON ?= python3
EXTRAS := dask,dev,sql
BIN := .venv/bin
PINNED := --quiet --constraint constraints.txt --editable
# uv, where there is one, is ten times faster than pip.
install = { command -v uv >/dev/null && uv pip install --python .venv $(PINNED) $(1); } \
	|| $(BIN)/python -m pip install $(PINNED) $(1)

.PHONY: demo test lint benchmark constraints

demo: .venv/.product
	$(BIN)/reserving demo

test: .venv/.tools
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

lint: .venv/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: .venv/.tools
	@status=0; for name in scale reading ledger triangles policies capital backtest cached review_page; do \
		$(BIN)/python -m benchmarks.$$name || status=1; \
	done; exit $$status

.venv/.product: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=/path/to/python")'
	$(PYTHON) -m venv .venv
	$(call install,.)
	touch $@

.venv/.tools: .venv/.product
	$(call install,".[$(EXTRAS)]")
	touch $@

# For maintainers; needs uv. Unlike uv.lock, the result names no package index.
constraints:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file constraints.txt

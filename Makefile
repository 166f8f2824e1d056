PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: reproduce quick lab test lock

reproduce: $(READY)  ## every notebook, table and figure
	$(BIN)/vscopf reproduce

quick: $(READY)  ## the same on small cases, into quick/
	$(BIN)/vscopf reproduce --quick

lab: $(READY)
	$(BIN)/jupyter lab notebooks

test: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/vscopf reproduce --quick > /dev/null
	$(BIN)/pytest -q -n 2

lock: $(READY)  ## pin today's newest versions
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --extra all --no-header \
		--no-annotate --upgrade pyproject.toml -o constraints.txt

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11+ is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --constraint constraints.txt --editable ".[all]"
	touch $@

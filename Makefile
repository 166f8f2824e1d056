PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: reproduce quick lab lint check test test-wheel test-oracle test-oldest bench lock

reproduce: $(READY)  ## every notebook, table and figure
	$(BIN)/vscopf reproduce

quick: $(READY)  ## the same on small cases, into quick/
	$(BIN)/vscopf reproduce --quick

.PHONY: verify
verify: $(READY)  ## rerun every notebook, and compare every number with the committed ones
	$(BIN)/vscopf reproduce --check

# Without autosave, which would make an exercise's parameters the notebook's own.
lab: $(READY)
	$(BIN)/jupyter lab notebooks/00_contents.ipynb --ServerApp.root_dir=. \
		--LabApp.app_settings_dir="$(CURDIR)/.jupyter"

# From nothing each time, so that no stale page hides a broken link. Any warning fails the build.
.PHONY: book
book: $(READY)  ## the saved notebooks, the manual and the reference, as site/html/index.html
	rm -rf site
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir book --doctree-dir site/doctrees . site/html

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

check: lint  ## before each commit: the tests that run no notebook, but for the slowest
	$(BIN)/pytest -q -n 2 --dist worksteal -rfE -m "not notebook and not slow"

test: lint
	$(MAKE) book
	$(MAKE) test-wheel
	$(BIN)/pytest -q -n 2 --dist worksteal -rfEs

# The wheel alone, outside the checkout, runs every notebook. It borrows .venv's libraries, so that
# they are not installed twice.
test-wheel: $(READY)
	set -e; bin="$(CURDIR)/$(BIN)"; scratch=$$(mktemp -d); trap 'rm -rf "$$scratch"' EXIT; \
	"$$bin/pip" wheel --quiet --no-deps --wheel-dir "$$scratch" .; cd "$$scratch"; \
	"$$bin/pip" install --quiet --no-deps --target site *.whl; export PYTHONPATH="$$scratch/site"; \
	"$$bin/python" -c 'from vscopf_helpers.locations import INSTALLED; assert INSTALLED'; \
	"$$bin/python" site/bin/vscopf solve case39 > /dev/null; \
	"$$bin/python" site/bin/vscopf reproduce --quick --out out > /dev/null; \
	test -s out/quick/figures/table1.tex

# Other seeds: make test-oracle ORACLE="--seed 1000". Each disagreement prints its own options.
test-oracle: $(READY)  ## thousands of random scenarios against an independent power flow
	PYTHONPATH=.:tests OPENBLAS_NUM_THREADS=1 $(BIN)/python -m oracle $(ORACLE)

test-oldest: $(READY)  ## pytest on the oldest versions that pyproject.toml admits
	$(BIN)/pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .cache/oldest
	$(BIN)/uv pip install --quiet --python .cache/oldest --resolution lowest-direct --editable ".[all]"
	.cache/oldest/bin/pytest -q -n 2

bench: $(READY)  ## side by side with other tools; MATPOWER too, if Octave is installed
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[bench]"
	$(BIN)/python benchmarks/run.py

lock: $(READY)  ## pin today's newest versions
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header \
		--no-annotate --upgrade pyproject.toml -o constraints.txt

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11+ is needed: make PYTHON=python3.11")'
	@$(PYTHON) -c 'import ensurepip, venv' 2> /dev/null || { echo "$(PYTHON) cannot make a virtual" \
		"environment; on Debian or Ubuntu: sudo apt install python3-venv" >&2; exit 1; }
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[all]"
	touch $@

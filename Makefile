# `make demo` and `make test` need only Python 3.11 or newer. They install into .venv.
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --only-binary numba,llvmlite,numpy,scipy
# The tested versions have no wheels for an Intel Mac, or for a Python that is newer than they are.
INSTALL = $(PIP) -c constraints.txt -e $(1) || { echo "Trying versions other than the tested ones"; $(PIP) -e $(1); }

.PHONY: demo test lint bench soak accuracy profiles generic

demo: .venv/installed
	$(BIN)/fadecast demo $(ARGS)

# Without bytecode on disk, every worker and every child would compile all that it imports.
test: .venv/installed-test
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: .venv/installed-test .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-test .venv/installed-bench
	$(BIN)/python -m benchmarks.engine $(ARGS)
	$(BIN)/python -m benchmarks.serving $(ARGS)
	$(BIN)/python -m benchmarks.reading
	$(BIN)/python -m benchmarks.follow
	$(BIN)/python -m benchmarks.telemetry

soak: .venv/installed-test
	$(BIN)/python -m tests.soak $(ARGS)

generic: .venv/installed-train
accuracy profiles generic: .venv/installed
	$(if $(DATA),,$(error name the folder of cell data, as in: make $@ DATA=folder))
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.$@ "$(DATA)" $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 11) and sys.exit("Fadecast needs Python 3.11 or newer; name one, as in: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(call INSTALL,.)
	@touch $@

.venv/installed-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(call INSTALL,'.[$*]')
	@touch $@

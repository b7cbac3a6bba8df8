PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
PYTEST = $(BIN)/python -m pytest -n auto --dist worksteal $(PYTEST_ARGS)

.PHONY: study quick test test-all bench setup
study: setup
	$(BIN)/simlib run config/config.yaml --cores $(CORES)

quick: setup
	$(BIN)/simlib run config/quick.yaml --cores $(CORES)

test: setup
	$(PYTEST) -m "not slow"

test-all: setup
	$(PYTEST) -m slow

bench: setup .venv-peers/installed .venv-simulators/installed
	$(BIN)/python -m benchmarks $(BENCHMARKS)

# Without bytecode every start is slower, and PYTHONDONTWRITEBYTECODE keeps Python from writing it.
setup: .venv/installed
	@$(BIN)/python -m compileall -q simlib

.venv/installed: envs/requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "simlib needs Python 3.11 or later; try: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -r envs/requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@

.venv-peers/installed: envs/benchmark-peers.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet -r envs/benchmark-peers.txt
	touch $@

# simlib beside the simulators, which need an older NumPy.
.venv-simulators/installed: envs/requirements.txt envs/simulators.txt envs/benchmark-models.txt
	$(PYTHON) -m venv .venv-simulators
	grep -v '^numpy==' envs/requirements.txt >.venv-simulators/requirements.txt
	.venv-simulators/bin/python -m pip install --quiet -r .venv-simulators/requirements.txt \
		-r envs/simulators.txt -r envs/benchmark-models.txt
	.venv-simulators/bin/python -m pip install --quiet --no-deps --editable .
	touch $@

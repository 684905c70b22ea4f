# Each target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin
# As a plain install does. Where Python may not keep bytecode by itself, every actor would compile the sources again.
BYTECODE := $(BIN)/python -m compileall -q lanefree agents base model protocol scenarios usercode world
PYTEST := $(BIN)/python -m pytest -q -rs -n 2 --dist loadfile --no-loadscope-reorder

.PHONY: demo test test-clusters lint benchmarks

demo: .venv/.installed
	$(BIN)/lanefree run ring-ncc --report

test: .venv/.installed-dev
	$(PYTEST) -m "not slow"

# The slow tests start Ray, kill or limit processes, compile every kernel again, or are the long part of a campaign.
test-clusters: .venv/.installed-dev
	$(PYTEST) -m slow

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy benchmarks examples

benchmarks: .venv/.installed-dev
	$(BIN)/python benchmarks/run.py

# Debian's Python has no ensurepip, and an environment made by uv has no pip.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11+ is needed: make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv --without-pip .venv
	$(BIN)/python -m ensurepip --default-pip >/dev/null 2>&1 || $(PYTHON) -m pip --python $(BIN)/python install -q pip

.venv/.installed: pyproject.toml | $(BIN)/pip
	@echo "Installing lanefree into .venv. This takes a minute or two, once."
	$(BIN)/pip install -q --disable-pip-version-check -e .
	@$(BYTECODE)
	@touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q --disable-pip-version-check -e ".[dev,rl,video,sumo]" || { \
		echo "Trying without SUMO, which has no wheel for some systems. Its test will be skipped."; \
		$(BIN)/pip install -q --disable-pip-version-check -e ".[dev,rl,video]"; }
	@$(BYTECODE)
	@touch $@ .venv/.installed

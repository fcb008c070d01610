PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
SYSTEM_PYTEST := $(BIN)/pytest -v -x --tb=short -rP --timeout=900
BENCHMARKS := $(basename $(notdir $(wildcard benchmarks/bench_*.py)))

# Or every process that a test or a benchmark starts would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

# The tests' folders go in memory, where a sync costs nothing, if it has 2 GB free and programs may run there.
IN_MEMORY = $(shell findmnt -nbo AVAIL,OPTIONS /dev/shm 2>/dev/null | \
	awk '$$1 > 2e9 && !/noexec/ { print "PYTEST_DEBUG_TEMPROOT=/dev/shm"; exit }')

.PHONY: demo test pytest lint format servers bench soak system-test system-guests system-arm

demo: .venv/core-installed
	rm -rf build/demo
	$(BIN)/xbtlink demo --out build/demo
	@echo; echo "If your shell does not find xbtlink, first run: . $(BIN)/activate"

# The linters use only one core, so they run beside the tests. A failure of either fails this target.
test: .venv/dev-installed servers
	@$(MAKE) --no-print-directory -j 2 lint pytest

# The third process uses the time in which the other two wait for a server or a browser.
pytest: .venv/dev-installed
	$(IN_MEMORY) OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 3 --dist worksteal -o tmp_path_retention_count=1

lint: .venv/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: .venv/dev-installed
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

servers:
	@bash .ci/install-servers

soak: .venv/dev-installed servers
	$(BIN)/python -m tests.voyage
	$(BIN)/python -m tests.voyage.losses
	$(BIN)/python -m tests.support.soak

# The installed product under systemd in QEMU, and on 64-bit ARM. It needs root, on Debian for x86-64.
system-test: .venv/dev-installed
	@bash .ci/install-servers system
	@$(MAKE) --no-print-directory -j 2 system-guests system-arm

system-guests:
	$(BIN)/python -m tests.system.disk
	$(SYSTEM_PYTEST) -n 2 --dist loadfile $(filter-out %/test_arm.py,$(wildcard tests/system/test_*.py))

# It takes the time that the two guests leave.
system-arm:
	nice -n 19 $(SYSTEM_PYTEST) tests/system/test_arm.py

# Every benchmark runs, and the target fails at the end if any missed its target.
bench: .venv/dev-installed
	@status=0; for name in $(BENCHMARKS); do $(BIN)/python -m benchmarks.$$name || status=1; done; exit $$status

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/core-installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	touch $@

.venv/dev-installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[dev]'
	touch $@ .venv/core-installed

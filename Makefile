# Each target sets up .venv from uv.lock first. Python 3.11+ is all that it needs.
PYTHON ?= python3
TEST_FLAGS ?= -n 5 --dist loadfile
# Checked kernels are six times slower. These reach many sizes without the long runs.
BOUNDS_TESTS ?= $(wildcard tests/models/*/*_oracles.py) -k "not fresh_simulations" \
  tests/models/default/test_learning_survives_restarts_and_changes.py \
  tests/models/default/test_probabilities_can_be_trusted.py::test_whatever_comes_in_intervals_are_nested_and_curves_never_fall \
  tests/models/incidents/test_a_threshold_has_one_distribution.py::test_rules_of_every_length_read_off_the_same_curve

UV := $(if $(shell uv --version 2>/dev/null),uv,.tools/bin/uv)
# --inexact leaves other packages alone, so `make demo` does not remove the test tools.
# Python compiles the modules that it uses, which is far quicker than compiling them all.
SYNC := $(UV) sync --frozen --inexact --no-compile-bytecode
export UV_PROJECT_ENVIRONMENT := .venv
# Without bytecode, every process that the tests start takes seconds longer.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: help demo test test-bounds test-lowest kernels bytecode lint bench setup setup-dev

help:
	@echo 'make demo         run the service and dashboard on sample feeds (DEMO_FLAGS="--for 30s")'
	@echo 'make test         run the tests (TEST_FLAGS="tests/engine")'
	@echo 'make test-bounds  run tests of the default model, with every index checked'
	@echo 'make test-lowest  start the service with the oldest dependencies that are allowed'
	@echo 'make lint         check style, types and import layers'
	@echo 'make bench        measure the service on this machine (BENCH_FLAGS="race memory")'

demo: setup
	.venv/bin/brinkcast demo $(DEMO_FLAGS)

test: setup-dev
	@$(MAKE) --no-print-directory -j2 -o setup-dev kernels bytecode
	.venv/bin/pytest $(TEST_FLAGS)

# Its first test also compiles the kernels, which takes minutes on a slow machine.
test-bounds: setup-dev
	NUMBA_BOUNDSCHECK=1 .venv/bin/pytest -p no:cacheprovider --timeout 900 $(BOUNDS_TESTS)

# The smoke test borrows the tests' servers, which import pytest.
test-lowest: setup-dev
	$(UV) venv --quiet --clear --python .venv .venv-lowest
	$(UV) pip install --quiet --no-compile-bytecode --python .venv-lowest \
	  --resolution lowest-direct --reinstall-package brinkcast '.[notify,stl]' 'pytest>=8'
	PYTHONPATH=. .venv-lowest/bin/python .ci/smoke.py

kernels: setup-dev
	@echo 'Compiling the kernels once for all test processes, unless they are cached.'
	@.venv/bin/python -c 'from brinkcast.engine.model.warm_up import warm_up; from brinkcast.settings.root import Settings; warm_up(Settings())'

# Once, or each test process would compile the same modules at the same time.
bytecode: setup-dev
	@.venv/bin/pytest --collect-only -qq >/dev/null || true # the tests' own run reports any error

lint: setup-dev
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

bench: setup-dev
	.venv/bin/python -m benchmarks.service $(BENCH_FLAGS)

setup: $(filter .tools/%,$(UV))
	$(SYNC) --no-dev

setup-dev: $(filter .tools/%,$(UV))
	$(SYNC)

# Some systems' Python lacks pip, and some lacks what venv needs, so both are tried.
.tools/bin/uv:
	@echo 'Installing uv into .tools/'
	@if $(PYTHON) -m pip --version >/dev/null 2>&1; then pip='$(PYTHON) -m pip'; \
	elif $(PYTHON) -m venv .tools/pip >/dev/null 2>&1; then pip='.tools/pip/bin/python -m pip'; \
	else \
	  echo 'Cannot install uv: $(PYTHON) is missing, or has neither pip nor venv.' >&2; \
	  echo 'Install one (on Debian or Ubuntu: apt install python3-venv), or uv itself,' >&2; \
	  echo 'or name another Python, as in: make demo PYTHON=python3.12' >&2; \
	  exit 1; \
	fi; \
	PIP_USER=0 PIP_REQUIRE_VIRTUALENV=0 PIP_ROOT_USER_ACTION=ignore \
	  $$pip install --quiet --disable-pip-version-check --upgrade --target .tools 'uv>=0.13,<0.14'

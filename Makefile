# Each target sets up the environment that it needs, from Python 3.11 or newer alone.
PYTHON ?= python3
#: Empty for the newest versions of everything: make test CONSTRAINTS= PYTHON=python3.13
CONSTRAINTS ?= constraints.txt
#: Real satellite files, which are not part of the project. See docs/validation.md.
NEPHOCLIM_TEST_DATA ?= ../shared/data

# uv is several times as fast as pip, but does not read pip's configuration.
define install
$(PYTHON) -m venv --clear $(@D)
options="$(if $(CONSTRAINTS),-c $(CONSTRAINTS)) -e $(1)"; set -f; \
	{ $(@D)/bin/python -m pip install -q uv && $(@D)/bin/uv pip install -q --compile-bytecode --python $(@D)/bin/python $$options; } \
	|| $(@D)/bin/python -m pip install -q $$options
touch $@
endef

.PHONY: demo test lint bench validate constraints

demo: .venv/installed
	.venv/bin/nephoclim demo demo

test: lint
	.venv-test/bin/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: .venv-test/installed
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	.venv-test/bin/lint-imports
	.venv-test/bin/mypy

bench: .venv/installed
	.venv/bin/python benchmarks/speed.py benchmark-data

validate: .venv/installed
	.venv/bin/python benchmarks/validate.py "$(NEPHOCLIM_TEST_DATA)/goes16-sites"

constraints: .venv/installed
	.venv/bin/uv pip compile -q --universal --python-version 3.11 --all-extras --no-header --no-annotate pyproject.toml -o constraints.txt

.venv/installed: pyproject.toml $(CONSTRAINTS)
	$(call install,.)

.venv-test/installed: pyproject.toml $(CONSTRAINTS)
	$(call install,.[test])

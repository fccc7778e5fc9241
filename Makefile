# Every target sets up what it needs: the virtual environment, the packages and the extensions.

PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
COMPILED := .venv/.compiled
CYTHON_SOURCES := $(shell find phon -name '*.pyx' -o -name '*.pxd')
HEADERS := $(shell find phon -name '*.h')

.PHONY: build demo test lint bench asv asv-quick

# A second make, because this one would not see that installing has just compiled.
build: $(INSTALLED)
	@$(MAKE) --silent $(COMPILED)

demo: build
	@$(BIN)/python examples/demo.py

test: build
	$(BIN)/pytest -n 2 $(ARGS)

lint: build
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/cython-lint $(CYTHON_SOURCES)
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: build
	$(BIN)/python -m benchmarks migrate $(ARGS)

# asv keeps its description of the machine in the home folder, so it gets a home of its own.
ASV := HOME="$(CURDIR)/.asv" $(BIN)/asv --config asv_bench/asv.conf.json

asv: build
	@mkdir -p .asv
	$(ASV) machine --yes > /dev/null
	$(ASV) run --python=same --show-stderr $(ARGS)

asv-quick:
	PHON_BENCH_SMALL=1 $(MAKE) asv ARGS=--quick

$(BIN)/python:
	$(PYTHON) -m venv .venv

# Installing compiles too. Cython does not notice changed directives, so its old output goes.
$(INSTALLED): pyproject.toml setup.py | $(BIN)/python
	rm -rf build/generated
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@ $(COMPILED)

$(COMPILED): $(CYTHON_SOURCES) $(HEADERS)
	@echo Compiling the extensions
	$(BIN)/python setup.py --quiet build_ext --inplace
	@touch $@

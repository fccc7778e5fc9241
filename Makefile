# Every target sets up what it needs: the virtual environment, the packages and the extensions.

PYTHON ?= python3
BIN := .venv/bin
# Python byte-compiles a module when it is first imported, and most never are. Were it kept from
# saving the result, every process that the tests start would compile all that it imports.
unexport PYTHONDONTWRITEBYTECODE
INSTALL := PHON_BUILD=none $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile
REQUIRED := .venv/.required
TOOLS := .venv/.tools
QUICK := .venv/.quick
OPTIMISED := .venv/.optimised
CYTHON_SOURCES := $(shell find phon -name '*.pyx' -o -name '*.pxd')
NATIVE_SOURCES := setup.py $(CYTHON_SOURCES) $(shell find phon -name '*.h')

.PHONY: build demo test lint bench asv asv-quick checked sanitize fuzz wheel

build: $(TOOLS) $(OPTIMISED)

# A quick build never replaces an optimised one.
demo: $(or $(wildcard $(OPTIMISED)),$(QUICK))
	@$(BIN)/python examples/demo.py
	@test -e $(OPTIMISED) || printf '\n%s\n' \
		'This build is unoptimised. `pip install .` and `make build` give the fast one.'

test: build
	$(BIN)/pytest -n 2 $(ARGS)

lint: build
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	PATH="$(CURDIR)/$(BIN):$$PATH" cython-lint $(CYTHON_SOURCES)
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest phon --mypy-config-file pyproject.toml \
		--allowlist .ci/stubtest-allowlist

SUITE ?= routes
bench: build
	$(BIN)/python -m benchmarks $(SUITE) $(ARGS)

# The wheel is built from the sdist, so it shows that the sdist is complete.
wheel: $(TOOLS)
	rm -rf dist
	$(BIN)/python -m build --quiet
	if [ "$$(uname)" = Linux ]; then $(BIN)/auditwheel show dist/*.whl; fi
	.ci/check-install "$(CURDIR)"/dist/*.whl

# asv keeps its description of the machine in the home folder, so it gets a home of its own.
ASV := HOME="$(CURDIR)/.asv" $(BIN)/asv --config asv_bench/asv.conf.json

asv: build
	@mkdir -p .asv
	$(ASV) machine --yes > /dev/null
	$(ASV) run --python=same --show-stderr $(ARGS)

asv-quick:
	PHON_BENCH_SMALL=1 $(MAKE) asv ARGS=--quick

# One build with sanitizers and coverage serves `sanitize` and `fuzz`. It needs Clang and its
# sanitizer runtime, and leaves the ordinary build alone.
checked: $(TOOLS)
	@$(BIN)/python -c 'import atheris' 2> /dev/null || $(INSTALL) atheris
	CC=clang PHON_BUILD=checked $(BIN)/python setup.py --quiet build \
		--build-lib build/checked --build-temp build/checked-objects

CHECKED := ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1:malloc_context_size=0:quarantine_size_mb=16 \
	PYTHONMALLOC=malloc PYTHONSAFEPATH=1 PYTHONPATH="$(CURDIR)/build/checked:$(CURDIR)" \
	LD_PRELOAD="$$($(BIN)/python -c 'import atheris; print(atheris.path())')/asan_with_fuzzer.so"

# The others are about plain Python, or start processes, which is slow under a sanitizer.
NATIVE_TESTS := $(addprefix tests/,arrow batch codec expressions formats instance migration shapes \
	datasets/test_compression.py schema/test_inference_kernel.py test_fuzz_findings.py \
	test_page_boundary.py test_wrong_arguments.py)

sanitize: checked
	$(CHECKED) $(BIN)/pytest -n 2 -o pythonpath= -o testpaths='$(NATIVE_TESTS)' $(ARGS)

# SECONDS are of CPU time. What it finds lands in tests/findings.
SECONDS ?= 600
fuzz: checked
	$(CHECKED) $(BIN)/python -m fuzz $(TARGET) $(SECONDS) $(ARGS)

$(BIN)/python:
	@echo 'Making a virtual environment in .venv'
	@$(PYTHON) -m venv .venv

BUILD_REQUIRES := import tomllib; \
	print(*tomllib.load(open("pyproject.toml", "rb"))["build-system"]["requires"])

$(REQUIRED): pyproject.toml | $(BIN)/python
	@echo 'Installing the packages that phon needs to build and to run'
	@$(INSTALL) $$($(BIN)/python -c '$(BUILD_REQUIRES)')
	@$(INSTALL) --no-build-isolation --editable .
	@touch $@

$(TOOLS): $(REQUIRED)
	@echo 'Installing the packages for tests, linters and benchmarks'
	@$(INSTALL) --no-build-isolation --editable '.[dev]'
	@touch $@

$(QUICK): $(NATIVE_SOURCES) | $(REQUIRED)
	@echo 'Compiling the extensions without optimisation, which takes about a minute'
	@PHON_BUILD=quick $(BIN)/python setup.py --quiet build_ext --inplace
	@touch $@

$(OPTIMISED): $(NATIVE_SOURCES) | $(REQUIRED)
	@echo 'Compiling the extensions, which takes a few minutes the first time'
	@PHON_BUILD=release $(BIN)/python setup.py --quiet build_ext --inplace
	@touch $@

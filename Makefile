# Every target sets up what it needs: the virtual environment, the packages and the extensions.

PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
COMPILED := .venv/.compiled
CYTHON_SOURCES := $(shell find phon -name '*.pyx' -o -name '*.pxd')
COMMA := ,
HEADERS := $(shell find phon -name '*.h')

.PHONY: build demo test lint bench asv asv-quick sanitize fuzz wheel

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
	PATH="$(CURDIR)/$(BIN):$$PATH" cython-lint $(CYTHON_SOURCES)
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest phon --mypy-config-file pyproject.toml \
		--allowlist .ci/stubtest-allowlist

SUITE ?= migrate
bench: build
	$(BIN)/python -m benchmarks $(SUITE) $(ARGS)

# The wheel is built from the sdist, so it shows that the sdist is complete.
wheel: $(INSTALLED)
	rm -rf dist
	$(BIN)/python -m build --quiet
	.ci/check-install "$(CURDIR)"/dist/*.whl

# asv keeps its description of the machine in the home folder, so it gets a home of its own.
ASV := HOME="$(CURDIR)/.asv" $(BIN)/asv --config asv_bench/asv.conf.json

asv: build
	@mkdir -p .asv
	$(ASV) machine --yes > /dev/null
	$(ASV) run --python=same --show-stderr $(ARGS)

asv-quick:
	PHON_BENCH_SMALL=1 $(MAKE) asv ARGS=--quick

# The checked builds live in build/, and leave the ordinary one alone.
define checked_build
	$(1) $(BIN)/python setup.py --quiet build --build-lib build/$(2) --build-temp build/$(2)-objects
endef
CHECKED := ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1:malloc_context_size=0:quarantine_size_mb=16 \
	PYTHONMALLOC=malloc PYTHONSAFEPATH=1

sanitize: $(INSTALLED)
	$(call checked_build,CC=gcc PHON_SANITIZE=address$(COMMA)undefined,sanitized)
	$(CHECKED) PYTHONPATH="$(CURDIR)/build/sanitized:$(CURDIR)" \
	LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
	$(BIN)/pytest -n 2 -o pythonpath= $(ARGS)

# Needs clang and its sanitizer runtime. What it finds lands in tests/findings.
SECONDS ?= 600
fuzz: $(INSTALLED)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check atheris
	$(call checked_build,CC=clang PHON_SANITIZE=address$(COMMA)undefined$(COMMA)fuzzer-no-link,fuzzed)
	$(CHECKED) PYTHONPATH="$(CURDIR)/build/fuzzed:$(CURDIR)" \
	LD_PRELOAD="$$($(BIN)/python -c 'import atheris; print(atheris.path())')/asan_with_fuzzer.so" \
	$(BIN)/python -m fuzz $(TARGET) -max_total_time=$(SECONDS) $(ARGS)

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

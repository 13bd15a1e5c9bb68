PYTHON ?= python3
VENV ?= .venv
JOBS ?= 2
BIN = $(VENV)/bin

.PHONY: demo test test-on test-slow wheels lint docs notebooks

demo: $(VENV)/installed
	$(BIN)/python benchmarks/demo.py

test: $(VENV)/installed-test
	$(BIN)/python -m pvc_lasso compile --jobs $(JOBS)
	$(BIN)/python -m pytest -q -n $(JOBS) -m "not slow"

# The quick tests under another Python, in an environment of its own: make test-on PYTHON=python3.14
test-on:
	tag=$$($(PYTHON) -c "import sys; print(sys.implementation.cache_tag)") && $(MAKE) test VENV=build/$$tag

# Every dependency must have a wheel there. pip cannot tell, because it reads markers for the Python that runs it.
wheels: $(VENV)/installed-wheels
	@for platform in x86_64-pc-windows-msvc aarch64-apple-darwin x86_64-manylinux_2_28; do \
	  for version in 3.12 3.13 3.14; do \
	    MACOSX_DEPLOYMENT_TARGET=14.0 $(BIN)/uv pip compile -q pyproject.toml --python $(BIN)/python --only-binary :all: \
	      --python-platform $$platform --python-version $$version > /dev/null || exit 1; \
	    echo "$$platform, Python $$version: all wheels exist"; \
	  done; \
	done

test-slow: $(VENV)/installed-test
	$(BIN)/python -m pytest -q -m slow

lint: $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/installed-docs
	rm -rf build/docs
	$(BIN)/python -m sphinx -q --fail-on-warning -d build/docs/.doctrees docs build/docs/html
	@echo "Open build/docs/html/index.html"

notebooks: $(VENV)/installed-test
	$(BIN)/python docs/run_notebooks.py
	$(BIN)/python docs/refresh_guide.py

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/installed-%: $(VENV)/installed
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@

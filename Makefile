PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test test-slow lint docs notebooks

demo: $(VENV)/installed
	$(BIN)/python benchmarks/demo.py

test: $(VENV)/installed-test
	$(BIN)/python -m pvc_lasso compile
	$(BIN)/python -m pytest -q -n 2 -m "not slow"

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

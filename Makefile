# Each target builds the virtual environment that it needs, from Python 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-lowest test-recipes lint bench clean

demo: $(VENV)/.package
	$(BIN)/lgbqpc demo

test: $(VENV)/.group-test $(VENV)/cugraph-source
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 $(ARGS)

test-lowest:
	mkdir -p $(VENV)-lowest
	$(PYTHON) .ci/lowest.py > $(VENV)-lowest/constraints.txt
	$(MAKE) test VENV=$(VENV)-lowest PINS="--constraint $(VENV)-lowest/constraints.txt"

# BERTopic and scanpy pin versions of their own, so they get an environment apart.
test-recipes:
	$(MAKE) $(VENV)-recipes/.group-recipes VENV=$(VENV)-recipes
	MPLBACKEND=Agg $(VENV)-recipes/bin/python -m pytest tests/recipes/test_recipes.py $(ARGS)

lint: $(VENV)/.group-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.group-bench
	$(BIN)/python -m benchmarks.speed $(ARGS)

clean:
	rm -rf $(VENV) $(VENV)-lowest $(VENV)-recipes

$(VENV)/.package: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet "pip>=25.1"
	$(BIN)/python -m pip install --quiet $(PINS) --editable .
	touch $@

$(VENV)/.group-%: $(VENV)/.package
	$(BIN)/python -m pip install --quiet $(PINS) --group $*
	touch $@

# The 2 MB wheel without its libraries: the tests compare their stand-in with its source.
$(VENV)/cugraph-source: | $(VENV)/.package
ifeq ($(shell uname),Linux)
	$(BIN)/python -m pip install --quiet --no-deps --only-binary :all: --target $@ pylibcugraph-cu12 || mkdir -p $@
else
	mkdir $@
endif

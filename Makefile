PYTHON ?= python3
VENV ?= .venv
PORT ?= 8000
BIN := $(VENV)/bin
UV := uv==0.13.15
PYTHONS := 3.11 3.12 3.13 3.14 3.15
COMPILE := $(BIN)/uv pip compile --quiet --system-certs --python $(BIN)/python --no-header --no-annotate
PYTEST := pytest --numprocesses auto --maxprocesses 4 --dist loadgroup --no-loadscope-reorder

.PHONY: run test test-oldest lint wheel-check docs pins

run: $(VENV)/.installed
	$(BIN)/icfnn serve --examples --port $(PORT)

test: $(VENV)/.installed-dev
	$(BIN)/$(PYTEST)

# The same tests, with each dependency at the least version that pyproject.toml allows.
# The test tools are installed first and apart, or their own needs would raise those versions.
OLDEST := .venv-oldest
install-oldest = $(BIN)/uv pip install --quiet --system-certs --python $(OLDEST)/bin/python
test-oldest: | $(BIN)/pip
	$(install-uv)
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(OLDEST)
	$(COMPILE) pyproject.toml --all-extras --no-deps --resolution lowest-direct -o $(OLDEST)/least.txt
	$(install-oldest) --constraint requirements-dev.txt --group test
	$(install-oldest) --constraint $(OLDEST)/least.txt --editable '.[postgres,celery]'
	$(OLDEST)/bin/$(PYTEST)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel-check: $(VENV)/.installed
	$(BIN)/python .ci/check_install.py
	$(install-uv)
	@for version in $(PYTHONS); do \
		$(COMPILE) --python-version $$version --only-binary :all: requirements-dev.txt >/dev/null && \
		echo "Python $$version has a wheel of every pinned package." || exit; \
	done

docs: $(VENV)/.installed
	$(BIN)/python -m docs.generate

# It keeps the versions already pinned: delete both files to upgrade everything.
EVERYWHERE := --universal --python-version $(firstword $(PYTHONS)) --all-extras
pins: | $(BIN)/pip
	$(install-uv)
	$(COMPILE) $(EVERYWHERE) pyproject.toml -o requirements.txt
	$(COMPILE) $(EVERYWHERE) pyproject.toml --group test --group lint -c requirements.txt \
		-o requirements-dev.txt

# uv installs several times as fast as pip, but does not read pip's settings. So pip does the work
# where it has been given an index of its own, or where uv fails. Neither compiles the packages:
# Python compiles a module when it is first imported, and most of these never are.
install-uv = $(BIN)/pip install --quiet --only-binary uv $(UV)
install = { ! $(BIN)/pip config list | grep -E '\.(index-url|no-index)=' >/dev/null && $(install-uv) && \
	$(BIN)/uv pip install --quiet --no-deps --system-certs --python $(BIN)/python $(1); } || \
	$(BIN)/pip install --quiet --no-deps --no-compile $(1)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"icfnn needs Python 3.11 or newer. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: requirements.txt pyproject.toml | $(BIN)/pip
	@echo "Installing icfnn and its packages into $(VENV)"
	@$(call install,--requirement requirements.txt --editable .)
	@touch $@

$(VENV)/.installed-dev: requirements-dev.txt $(VENV)/.installed
	@echo "Installing the packages that test and check it"
	@$(call install,--requirement requirements-dev.txt)
	@touch $@

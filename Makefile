PYTHON ?= python3
VENV ?= .venv
PORT ?= 8000
BIN := $(VENV)/bin
UV := uv==0.13.15

.PHONY: run test lint wheel-check pins

run: $(VENV)/.installed
	$(BIN)/icfnn serve --examples --port $(PORT)

test: $(VENV)/.installed-dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadgroup --no-loadscope-reorder

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel-check: $(VENV)/.installed
	$(BIN)/python .ci/check_install.py

# It keeps the versions already pinned: delete both files to upgrade everything.
COMPILE := $(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate
pins: | $(BIN)/pip
	$(install-uv)
	$(COMPILE) pyproject.toml --all-extras -o requirements.txt
	$(COMPILE) pyproject.toml --all-extras --group test --group lint -c requirements.txt \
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

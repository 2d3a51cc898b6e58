PYTHON ?= python3
BIN = .venv/bin

.PHONY: demo test check docs

demo: .venv/installed-workbench
	$(BIN)/simulate run canada
	@echo "To work in the browser: $(BIN)/simulate serve"

test: .venv/installed-test
	$(BIN)/python -m pytest -n auto --dist loadfile

check: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy --strict framework components artifacts examples/family_paths/src

# A broken link or anchor fails the build.
docs: .venv/installed-docs
	PYTHONPATH=docs/.site $(BIN)/zensical build --strict --clean
	@echo "Open build/site/index.html"

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed-%: setup.cfg | $(BIN)/pip
	$(BIN)/pip install --quiet -e '.[$*]'
	touch $@

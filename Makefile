PYTHON ?= python3
BIN = .venv/bin
EXAMPLE = ../../examples/family_paths/src

.PHONY: demo test check docs

demo: .venv/installed
	$(BIN)/simulate run canada

test: .venv/installed-test
	$(BIN)/python -m pytest -n auto --dist loadfile

# mypy cannot follow the folder mapping of an editable install, so it checks an installed copy.
check: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build
	$(BIN)/pip install --quiet --no-deps --no-compile --no-build-isolation --target build/typed .
	cd build/typed && ../../$(BIN)/mypy --strict --config-file ../../setup.cfg --cache-dir ../../.mypy_cache -p demarium
	cd build/typed && ../../$(BIN)/mypy --strict --config-file ../../setup.cfg --cache-dir ../../.mypy_cache $(EXAMPLE)

# A broken link or anchor fails the build.
docs: .venv/installed-docs
	PYTHONPATH=docs/.site $(BIN)/zensical build --strict --clean
	@echo "Open build/site/index.html"

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: setup.cfg | $(BIN)/pip
	$(BIN)/pip install --quiet -e .
	touch $@

.venv/installed-%: setup.cfg | $(BIN)/pip
	$(BIN)/pip install --quiet -e '.[$*]'
	touch $@

PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint clean

demo: .venv/.product
	$(BIN)/tps-sim run paper-30 --video --out runs/demo

test: .venv/.dev
	$(BIN)/pytest -n 2 --dist loadfile

# mypy and import-linter do not follow setuptools' package-dir, so they read links laid out as the wheel is.
lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	tree=$$(mktemp -d) && trap 'rm -rf "$$tree"' EXIT && mkdir "$$tree/tps_sim" \
	  && cp -Rs "$(CURDIR)"/tps_sim/* "$(CURDIR)/envs" "$(CURDIR)/controllers" \
	    "$(CURDIR)/scenarios" "$$tree/tps_sim" \
	  && cd "$$tree" && "$(CURDIR)/$(BIN)/mypy" --config-file "$(CURDIR)/pyproject.toml" \
	    --cache-dir "$(CURDIR)/.mypy_cache" tps_sim \
	  && "$(CURDIR)/$(BIN)/lint-imports" "$(CURDIR)/pyproject.toml" --no-cache --no-logo

.venv/.product: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -e .
	touch $@

.venv/.dev: .venv/.product tests/requirements-aviary.txt
	$(BIN)/pip install --quiet -e ".[dev]"
	$(BIN)/pip install --quiet --no-deps --require-hashes -r tests/requirements-aviary.txt
	touch $@

clean:
	rm -rf .venv build dist *.egg-info

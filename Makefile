# Every target installs what it needs into .venv first.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test browser-test lint docs

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.test: .venv/.core
	$(BIN)/python -m pip install --quiet --editable ".[test]"
	touch $@

.venv/.browser: .venv/.test
	$(BIN)/python -m pip install --quiet --editable ".[browser]"
	touch $@

.venv/.dev: .venv/.test
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

demo: .venv/.core
	$(BIN)/flowstore appraise examples/office/system.yaml --report output/report.html

test: .venv/.test
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal --quiet

browser-test: .venv/.browser
	$(BIN)/python -m pytest --quiet tests/report/browser/report_in_chromium.py

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.dev
	$(BIN)/mkdocs build --strict

# The tests, with each dependency at the lowest version that pyproject.toml allows.
.PHONY: lowest-test
lowest-test:
	$(PYTHON) -m venv .venv-lowest
	sed -n '/^dependencies/,/^]/s/.*"\(.*\)>=\(.*\)".*/\1==\2/p' pyproject.toml > .venv-lowest/lowest.txt
	.venv-lowest/bin/python -m pip install --quiet --requirement .venv-lowest/lowest.txt --editable ".[test]"
	.venv-lowest/bin/python -m pytest --numprocesses 2 --dist worksteal --quiet

.PHONY: package-test
package-test:
	PYTHON=$(PYTHON) bash tests/package.sh

# Random networks, solved by PyPSA in its own environment and by flowstore. Other seeds: make differential SEEDS="60 299"
SEEDS ?= 0 59
.PHONY: differential
differential: .venv/.core .peers/differential/.installed
	.peers/differential/bin/python -m tests.reference.differential.confirm
	.peers/differential/bin/python -m tests.reference.differential.reference .peers/networks $(SEEDS)
	$(BIN)/python -m tests.reference.differential.compare .peers/networks $(SEEDS)

.peers/differential/.installed:
	$(PYTHON) -m venv .peers/differential
	.peers/differential/bin/python -m pip install --quiet "pypsa==1.4.0"
	touch $@

# flowstore against PyPSA and flixopt, for about two hours. Fewer cases: make bench BENCH="home exclusive"
.PHONY: bench
bench: .venv/.core
	$(BIN)/python -m benchmarks.compare $(BENCH)

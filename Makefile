PYTHON ?= python3
CORES ?= 2
BIN := .venv/bin
READY := .venv/ready

.PHONY: demo setup test lint format docs test-browser test-slurm test-lowest bench-costs bench bench-workflow validate validate-studies lock

demo: $(READY)
	$(BIN)/cingulum demo --cores $(CORES)

setup: $(READY)

$(READY): envs/requirements.txt pyproject.toml workflow/cingulum/mvar/kernels/kernels.c
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "Cingulum needs Python 3.11 or newer. Try: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint envs/requirements.txt uv
	@# uv is three times as fast, but only pip knows the mirrors and certificates in pip's own settings.
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode --no-deps --requirement envs/requirements.txt \
		|| $(BIN)/python -m pip install --quiet --no-deps --requirement envs/requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@

test: lint docs
	$(BIN)/pytest --numprocesses $(CORES) --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	PATH="$(CURDIR)/$(BIN):$$PATH" snakefmt --check Snakefile workflow/rules
	$(BIN)/snakemake --lint

format: $(READY)
	$(BIN)/python docs/settings_page.py > docs/settings.md
	$(BIN)/python docs/schema.py > config/study.schema.json
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .
	PATH="$(CURDIR)/$(BIN):$$PATH" snakefmt Snakefile workflow/rules

docs: $(READY)
	$(BIN)/mkdocs build --strict

test-browser: $(READY)
	$(BIN)/pytest tests/browser

test-slurm: $(READY)
	bash tests/slurm/run.sh

test-lowest: $(READY)
	bash tests/lowest.sh

bench-costs: $(READY)
	$(BIN)/python tests/benchmarks/costs.py

bench: $(READY)
	$(BIN)/python tests/benchmarks/peers.py; small=$$?; $(BIN)/python tests/benchmarks/networks.py && exit $$small

bench-workflow: $(READY)
	$(BIN)/python tests/benchmarks/scaling.py

validate: validate-studies
	CORES=$(CORES) $(BIN)/python tests/validation/run.py

validate-studies: $(READY)
	CORES=$(CORES) bash tests/validation/studies.sh

lock:
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --extra dev --no-annotate \
		--custom-compile-command "make lock" pyproject.toml --output-file envs/requirements.txt

# Needs only Python 3.11 or later. uv goes into .tools, and the locked environment into .venv.
PYTHON ?= python3
CORES ?= all
UV := .tools/bin/uv
RUN := $(UV) run --frozen --compile-bytecode

.PHONY: figures test lint examples test-install test-slurm bench

figures: $(UV)
	$(RUN) snakemake --cores $(CORES) $(TARGETS)

test: $(UV)
	$(RUN) pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: $(UV)
	$(RUN) ruff check
	$(RUN) ruff format --check
	$(RUN) mypy
	$(RUN) lint-imports
	$(RUN) snakefmt --check Snakefile workflow/rules
	$(RUN) snakemake --lint

examples: $(UV)
	for config in examples/*.yaml; do \
		$(RUN) snakemake --cores $(CORES) --configfile $$config || exit; \
	done

test-install: $(UV)
	UV=$(UV) $(RUN) pytest -m install

test-slurm: $(UV)
	$(RUN) tests/slurm/with_cluster.sh pytest -m slurm

bench: $(UV)
	for name in speed corners long_times schedules events event_times games scaling accuracy tables cluster estimates; do \
		TQDM_DISABLE=1 $(RUN) --group bench python benchmarks/$$name.py || exit; \
	done

$(UV):
	$(PYTHON) -m venv .tools
	.tools/bin/pip install --quiet 'uv>=0.9'

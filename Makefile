PYTHON ?= python3
BIN := .venv/bin
PACKAGES := $(notdir $(wildcard app/belfry protocols/belfry_* runtime/belfry_* schemas/belfry_* services/*/belfry_*))
SOURCES := $(shell find app compiling protocols runtime schemas services -type f -not -name '*.pyc' -not -path '*.egg-info/*')
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test simulate chaos check-deploy check-containers compose lint schemas bench clean

demo: .venv/installed
	$(BIN)/belfry up --demo --data belfry-data/demo --http-port 0 --fix-port 0 --feed-port 0 --pitch-port 0

test: lint
	$(BIN)/python scripts/kafka.py --fetch-only
	$(BIN)/python scripts/sbe.py --fetch-only
	$(BIN)/pytest -q --numprocesses 3 --dist loadfile --durations 10

simulate: .venv/test-tools
	$(BIN)/python -m tests.simulation --seeds $(or $(SEEDS),5000)

chaos: .venv/test-tools
	$(BIN)/python -m tests.faults.chaos --rounds $(or $(ROUNDS),3)

check-deploy: .venv/test-tools
	$(BIN)/pytest -q tests/deploy/test_manifests.py

check-containers: .venv/test-tools
	scripts/helm.sh
	deploy/local/check.sh

compose: deploy/.env
	docker compose --file deploy/compose.yaml up --build

deploy/.env:
	umask 077; for name in POSTGRES_PASSWORD BELFRY_OPERATOR_TOKEN BELFRY_ROUTER_TOKEN BELFRY_AWAY_PASSWORD; do \
		echo "$$name=$$(od -An -N20 -tx1 /dev/urandom | tr -d ' \n')"; done > $@

lint: .venv/test-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy $(addprefix -p ,$(PACKAGES))
	$(BIN)/lint-imports

schemas: .venv/installed
	$(BIN)/python -m belfry_schemas.json_schema schemas/json
	$(BIN)/python -m belfry_schemas.packed.generate schemas
	$(BIN)/python -m belfry_protocols.fix.bats > docs/fix/belfry-fix42.xml

bench: .venv/test-tools
	$(PIP) lightmatchingengine matplotlib
	$(BIN)/python -m benchmarks $(ONLY)

clean:
	rm -rf .venv build *.egg-info

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Belfry needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

# The tests run the installed, compiled package, so it is built again whenever its source changes.
.venv/installed: $(SOURCES) pyproject.toml setup.py constraints.txt | $(BIN)/pip
	@echo "Installing Belfry into .venv; compiling its engine takes about six minutes."
	rm -rf build/lib.* build/bdist.*
	$(PIP) .
	@touch $@

.venv/test-tools: .venv/installed
	$(PIP) $$($(BIN)/python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]["test"])')
	@touch $@

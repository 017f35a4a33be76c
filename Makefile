# docs/installing.md describes the targets.
SHELL := bash
.SHELLFLAGS := -o pipefail -c
MAKEFLAGS += --no-print-directory
PYTHON ?= python3
BELFRY_COMPILE ?= 1
BIN := .venv/bin
FOLDERS := app protocols runtime schemas $(wildcard services/*)
PACKAGES := $(notdir $(wildcard app/belfry $(addsuffix /belfry_*,$(FOLDERS))))
SOURCES := $(shell find $(FOLDERS) compiling docs/examples -type f -not -name '*.pyc' -not -path '*.egg-info/*')
SETTINGS := pyproject.toml setup.py MANIFEST.in constraints.txt
# It would hide the install that is under test.
unexport PYTHONPATH
export PIP_DISABLE_PIP_VERSION_CHECK := 1
# Python makes the bytecode of the few modules that are ever imported, which is far quicker than pip making it all.
# So it must be allowed to keep it, or every process that a test starts would make it all again.
unexport PYTHONDONTWRITEBYTECODE
PIP := $(BIN)/pip install --quiet --no-compile --constraint constraints.txt
WHEEL := build/wheel/compile-$(BELFRY_COMPILE)
space := $() $()
# Puts the checkout ahead of whatever is installed.
INTERPRETED := PYTHONPATH="$(subst $(space),:,$(addprefix $$PWD/,$(FOLDERS)))"
PYTEST := $(BIN)/pytest -q --dist loadfile --no-loadscope-reorder --durations 10

# These spend their time in Kafka, Java, Helm or the tests' own code, so they run from the source while it compiles.
UNCOMPILED_TESTS := tests/faults tests/deploy tests/runtime tests/scripts tests/schemas/packed/test_java.py
COMPILED_TESTS := tests
QUICK_TESTS := $(addprefix tests/services/matcher/engine/test_,scenarios.py details.py editions.py fees.py partial.py) \
	tests/schemas/test_schemas.py tests/services/sequencer/ports/test_codec.py

.PHONY: demo compiled wheel quick test tools lint simulate chaos year docs schemas bench clean
.PHONY: test-compiled test-uncompiled check-deploy check-containers check-cluster compose

demo: .venv/installed
	@echo "Starting an exchange with simulated traders. A link to its console will follow."
	@BELFRY_LOG_LEVEL=$${BELFRY_LOG_LEVEL:-warning} $(BIN)/belfry up --demo --data belfry-data/demo \
		--http-port 0 --fix-port 0 --feed-port 0 --pitch-port 0

compiled: .venv/compiled

wheel:
	@rm -rf build/sdist
	@$(MAKE) $(WHEEL)
	@mkdir -p dist
	@cp build/sdist/*.tar.gz build/wheel/*.whl dist
	@BELFRY_COMPILE=0 $(call wheel_of_the_sdist,pure,dist)
	@ls dist/*

quick: .venv/test-tools
	$(BIN)/ruff check --quiet .
	$(BIN)/ruff format --quiet --check .
	@$(INTERPRETED) $(BIN)/pytest -q -m "not integration" -k "not reaches_every_paragraph" $(QUICK_TESTS)

# Compiling can use only one core, so all that does not need it is done on the other.
test: build/sdist/made
	@$(MAKE) --jobs 2 --keep-going $(WHEEL) test-uncompiled; first=$$?; \
		test -e $(WHEEL) && $(MAKE) test-compiled || exit; \
		[ $$first = 0 ] || { echo "The lint, the tools or the tests that ran while it compiled failed: see above."; exit 1; }

test-compiled: .venv/test-tools .venv/compiled
	$(PYTEST) --numprocesses 3 $(addprefix --ignore ,$(UNCOMPILED_TESTS)) $(COMPILED_TESTS)

test-uncompiled: tools
	@$(MAKE) lint
	@$(INTERPRETED) nice -n 3 $(PYTEST) --numprocesses 2 $(UNCOMPILED_TESTS)

tools: .venv/test-tools
	@$(BIN)/python scripts/tools.py

lint: .venv/test-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy $(addprefix -p ,$(PACKAGES))
	@$(INTERPRETED) $(BIN)/lint-imports

simulate: .venv/test-tools .venv/compiled
	$(BIN)/python -m tests.simulation --seeds $(or $(SEEDS),5000)

year: .venv/test-tools .venv/compiled
	$(BIN)/python -m tests.year

chaos: .venv/test-tools .venv/compiled
	$(BIN)/python -m tests.faults.chaos --rounds $(or $(ROUNDS),3)

check-deploy: .venv/test-tools
	scripts/helm.sh
	$(BIN)/pytest -q tests/deploy/test_manifests.py

check-containers: .venv/test-tools
	scripts/helm.sh
	deploy/local/check.sh

# A KUBECONFIG that is only in the environment may be somebody's everyday cluster, so it is not used.
check-cluster: .venv/test-tools
	@$(INTERPRETED) $(BIN)/python -m tests.cluster $(ONLY) $(if $(RELEASE_IMAGE),--release-image $(RELEASE_IMAGE)) \
		$(if $(IMAGE),--image $(IMAGE)) $(if $(filter command,$(origin KUBECONFIG)),--kubeconfig "$(KUBECONFIG)")

compose: deploy/.env
	docker compose --file deploy/compose.yaml up --build

deploy/.env:
	umask 077; for name in POSTGRES_PASSWORD BELFRY_OPERATOR_TOKEN BELFRY_ROUTER_TOKEN BELFRY_AWAY_PASSWORD; do \
		echo "$$name=$$(od -An -N20 -tx1 /dev/urandom | tr -d ' \n')"; done > $@

docs: .venv/installed
	@$(PIP) $$($(BIN)/python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]["docs"])')
	@rm -rf build/manual
	@$(INTERPRETED) $(BIN)/python scripts/manual.py build/manual

schemas: .venv/installed
	$(BIN)/python -m belfry_schemas.json_schema schemas/json
	$(BIN)/python -m belfry_schemas.packed.generate schemas
	$(BIN)/python -m belfry_protocols.fix.bats > docs/fix/belfry-fix42.xml

bench: .venv/test-tools .venv/compiled
	$(PIP) lightmatchingengine matplotlib
	$(BIN)/python -m benchmarks $(ONLY)

clean:
	rm -rf .venv build dist *.egg-info

.venv/made: constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Belfry needs Python 3.11 or later: make PYTHON=python3.11")'
	@echo "Making a Python environment in .venv."
	@test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@$(PIP) setuptools
	@touch $@

# This install runs the checkout itself. It also takes the place of a compiled one that is older than its source.
.venv/installed: .venv/made $(SETTINGS) $(if $(wildcard .venv/compiled),$(SOURCES))
	@echo 'Installing Belfry, interpreted. `make compiled` takes five to ten minutes, and makes it several times faster.'
	@rm -f .venv/compiled
	@$(filter-out --quiet,$(PIP)) --no-build-isolation --editable . \
		| { while read -r step name _; do [ "$$step" != Collecting ] || printf '%s ' "$${name%%[<>=![]*}"; done; echo; }
	@touch $@

.venv/test-tools: pyproject.toml constraints.txt | .venv/installed
	@echo "Installing the Python packages that the tests use."
	@$(PIP) $$($(BIN)/python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]["test"])')
	@touch $@

.venv/compiled: $(WHEEL) .venv/installed
	@$(PIP) --force-reinstall --no-deps build/wheel/*.whl
	@$(BIN)/belfry --version
	@touch $@

build/sdist/made: .venv/made $(SETTINGS) $(SOURCES)
	@rm -rf $(@D) belfry.egg-info
	@$(BIN)/python -c 'from setuptools.build_meta import build_sdist; build_sdist("$(@D)")' > /dev/null
	@rm -rf belfry.egg-info
	@touch $@

# Wheels are built from the sdist, so a file that it lacks fails `make test`.
wheel_of_the_sdist = bash -ec 'rm -rf build/$1; mkdir build/$1; tar -xf build/sdist/*.tar.gz -C build/$1 --strip-components 1; \
	PIP_COMPILE=0 $(BIN)/pip wheel --quiet --no-deps --wheel-dir $2 build/$1/'

$(WHEEL): build/sdist/made
	@[ $(BELFRY_COMPILE) = 0 ] || echo "Compiling the engine, which takes five to ten minutes."
	@rm -rf $(@D)
	@BELFRY_COMPILE=$(BELFRY_COMPILE) $(call wheel_of_the_sdist,compiled,$(@D))
	@touch $@

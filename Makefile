PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint pytest bench trials schema

# Each demo starts from nothing, so that there is always something to learn.
demo: $(VENV)/.installed
	rm -rf build/demo
	$(BIN)/il-fly run missions/patrol.yaml --laps 6 --logs build/demo
	$(BIN)/il-fly plot build/demo

# Side by side, since mypy alone would leave a core idle.
test: $(VENV)/.installed-test
	$(MAKE) --no-print-directory -j 2 lint pytest

lint: $(VENV)/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The tests start many processes, which must not each compile the source. Plugins are named,
# since pytest would rewrite all the source of those that it finds itself.
pytest: export PYTHONDONTWRITEBYTECODE =
pytest: $(VENV)/.installed-test
	$(BIN)/python -m compileall -q il_fly testbed trials
	$(BIN)/pytest --disable-plugin-autoload -p xdist -p hypothesispytest \
		-n 3 --dist worksteal

bench: $(VENV)/.installed-bench
	$(BIN)/python -m benchmarks

# PARTS="laps faults" flies only those. See docs/trials.md.
trials: $(VENV)/.installed
	$(BIN)/python -m trials $(PARTS)

schema: $(VENV)/.installed
	$(BIN)/python -c "import json; from il_fly.mission.model import Mission; \
		print(json.dumps(Mission.model_json_schema(), indent=2))" > missions/mission.schema.json

# sync: so that a new environment is not being flushed to disk during a flight.
$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	sync
	touch $@

$(VENV)/.installed-%: $(VENV)/.installed
	$(BIN)/pip install --quiet --editable ".[$*]"
	sync
	touch $@

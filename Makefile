PYTHON ?= python3
BIN = .venv/bin
PYTEST = $(BIN)/pytest -n auto --dist worksteal

.PHONY: demo test test-sqlite test-postgresql lint docs

demo: .venv/product
	$(BIN)/python manage.py demo $(ARGS)

# The suite on SQLite, and on PostgreSQL if DATABASE_URL names a server: side by side, so that no core waits.
test: .venv/tools
ifdef DATABASE_URL
	@echo "Running on SQLite and PostgreSQL. Each reports when it ends."
	@$(MAKE) --no-print-directory --jobs=2 --keep-going --output-sync test-sqlite test-postgresql
else
	@$(MAKE) --no-print-directory test-sqlite
	@echo "Skipped the run on PostgreSQL: DATABASE_URL is not set."; test -z "$$CI"
endif

test-sqlite: .venv/tools
	DATABASE_URL= $(PYTEST) $(ARGS)

test-postgresql: .venv/tools
	$(PYTEST) -m "not once" $(ARGS)

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/tools
	$(BIN)/python manage.py print_reference > docs/reference.md
	$(BIN)/python manage.py print_x12_mapping > docs/x12-mapping.md
	PYTHONPATH=. $(BIN)/python docs/screenshots.py

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/product: requirements.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -r requirements.txt
	touch $@

.venv/tools: requirements-dev.txt .venv/product
	$(BIN)/pip install --quiet --disable-pip-version-check -r requirements-dev.txt
	touch $@

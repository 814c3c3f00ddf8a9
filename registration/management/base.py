from typing import Any

from django.core.management import BaseCommand, CommandError
from django.db import OperationalError, connection
from django.db.migrations.executor import MigrationExecutor


class MarketCommand(BaseCommand):
    """A command that needs the database, and says plainly when that is not ready."""

    def execute(self, *args: Any, **options: Any) -> Any:
        try:
            executor = MigrationExecutor(connection)
        except OperationalError as error:
            raise CommandError(f"The database cannot be used. Check DATABASE_URL and its server.\n{error}") from None
        if executor.migration_plan(executor.loader.graph.leaf_nodes()):
            raise CommandError(
                "The database is new or out of date. Run `switchyard migrate`, or check SWITCHYARD_DATA_DIR and "
                "DATABASE_URL if you meant another."
            )
        return super().execute(*args, **options)

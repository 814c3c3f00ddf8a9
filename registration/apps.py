"""Sets the Django app up at start, and checks each new database connection for a restore."""

from importlib import import_module
from typing import Any

from django.apps import AppConfig
from django.core.management import CommandError
from django.db import connections
from django.db.backends.signals import connection_created
from django.db.models.signals import post_migrate, pre_migrate

from registration import garbage_collection
from registration.database import log_view, standby


class RegistrationConfig(AppConfig):
    name = "registration"
    verbose_name = "Market"

    def ready(self) -> None:
        # Importing it connects `set_up`, which must come first.
        import_module("registration.database.connections")
        connection_created.connect(_renumber_if_restored)
        pre_migrate.connect(_refuse_to_go_part_way_back, sender=self)
        pre_migrate.connect(_drop_log_view, sender=self)
        post_migrate.connect(_create_log_view, sender=self)
        garbage_collection.set_pace()


def _refuse_to_go_part_way_back(plan: list[Any], **_: Any) -> None:
    """Stop before anything is undone. Django would first undo the later migrations, and drop their tables."""
    for migration, is_backwards in plan:
        if is_backwards and not all(each.reversible for each in migration.operations):
            raise CommandError(
                f"{migration.name} cannot be undone, so nothing was changed. "
                "To go back, restore a backup under the old release."
            )


def _drop_log_view(using: str, plan: list[Any], **_: Any) -> None:
    if any(migration.app_label == "registration" for migration, _ in plan):
        log_view.drop(connections[using])


def _create_log_view(using: str, **_: Any) -> None:
    # The migrations need the models, which cannot be imported until the apps are loaded.
    from registration.management.base import is_migrated

    if not log_view.exists(connections[using]) and is_migrated():
        log_view.create(connections[using])


def _renumber_if_restored(connection: Any, **_: Any) -> None:
    # The models cannot be imported until the apps are loaded.
    from registration.hub.ids_after_restore import renumber_if_restored

    if standby.is_standby(connection):
        return
    try:
        renumber_if_restored(connection)
    except BaseException:
        # Left open, it would be used without the check.
        connection.close()
        raise

from typing import Any

from django.apps import AppConfig
from django.db.backends.signals import connection_created


class RegistrationConfig(AppConfig):
    name = "registration"
    verbose_name = "Market"

    def ready(self) -> None:
        connection_created.connect(_turn_off_jit)


def _turn_off_jit(connection: Any, **_: Any) -> None:
    """PostgreSQL would spend seconds compiling a query, such as a transition's progress, that runs in less than one.

    It is a statement, because PgBouncer refuses it as a start-up option.
    """
    if connection.vendor == "postgresql":
        with connection.wrap_database_errors:
            connection.connection.execute("SET jit = off")

from typing import Any

from django.core.management import CommandError
from django.core.management.commands import migrate
from django.db import connection

from registration.management.base import one_machine_at_a_time, reaching_the_database


class Command(migrate.Command):
    """Django's, but that machines which start together take turns, and a database that will not do is refused."""

    def execute(self, *args: Any, **options: Any) -> Any:
        with reaching_the_database(), one_machine_at_a_time():
            _require_utf8()
            return super().execute(*args, **options)


def _require_utf8() -> None:
    """Any other works until the first customer with an accent. It is what `initdb` gives where no locale is set."""
    if connection.vendor != "postgresql":
        return
    connection.ensure_connection()
    if (encoding := connection.connection.info.parameter_status("server_encoding")) != "UTF8":
        raise CommandError(
            f"The database's encoding is {encoding}. Make one with `createdb --encoding=UTF8 --template=template0`."
        )

from typing import Any

from django.core.management.commands import migrate

from registration.management.base import one_machine_at_a_time


class Command(migrate.Command):
    """Django's, but that machines which start together take turns."""

    def handle(self, *args: Any, **options: Any) -> None:
        with one_machine_at_a_time():
            super().handle(*args, **options)

from typing import Any

from django.core.management import BaseCommand

from registration.operations.reference import manual


class Command(BaseCommand):
    help = "Prints the reference of flows, checks, rules, deadlines, codes and fields, as Markdown."

    def handle(self, *args: Any, **options: Any) -> None:
        self.stdout.write(manual.markdown())

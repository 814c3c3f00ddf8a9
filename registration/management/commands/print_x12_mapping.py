from typing import Any

from django.core.management import BaseCommand

from registration.formats.x12 import reference


class Command(BaseCommand):
    help = "Prints where each field goes in X12, as Markdown."

    def handle(self, *args: Any, **options: Any) -> None:
        self.stdout.write(reference.markdown())

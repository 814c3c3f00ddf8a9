from typing import Any

from django.core.management import BaseCommand, CommandParser

from registration.management import running


class Command(BaseCommand):
    help = "Migrates the database, then runs the web server and the workers until stopped."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--bind", default="127.0.0.1:8000", metavar="HOST:PORT")
        parser.add_argument("--no-workers", action="store_true", help="when `qcluster` runs elsewhere")

    def handle(self, *args: Any, bind: str, no_workers: bool, **options: Any) -> None:
        with running.listen(bind) as listener:
            running.migrate()
            self.stdout.write(f"Switchyard is listening on {bind}.")
            self.stdout.flush()
            running.run(listener, workers=not no_workers)

import os
import secrets
from typing import Any

from django.core.management import BaseCommand, CommandError, CommandParser

from registration.management import running
from registration.models import Participant
from registration.rules.case import Refused
from registration.sandbox import control, logins, sample


class Command(BaseCommand):
    help = "Runs a sandbox with a made-up market on this machine, until stopped."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--port", type=int, default=8000)
        parser.add_argument("--empty", action="store_true", help="without the sample market")

    def handle(self, *args: Any, port: int, empty: bool, **options: Any) -> None:
        with running.listen(f"127.0.0.1:{port}") as listener:
            running.migrate()
            try:
                control.make_sandbox()
            except Refused as refusal:
                raise CommandError(str(refusal)) from None
            if not empty and not Participant.objects.exists():
                self.stdout.write("Making the sample market...")
                self.stdout.flush()
                sample.build()
            password = os.environ.get("SWITCHYARD_DEMO_PASSWORD") or secrets.token_urlsafe(12)
            url = f"http://127.0.0.1:{listener.getsockname()[1]}"
            self.stdout.write(f"\nSwitchyard is at {url}/\n\nLog in as:")
            for user in logins.set_up(password):
                self.stdout.write(f"  {user.username:<10} {user.participant or 'ERCOT staff, with the admin'}")
            self.stdout.write(f"Password: {password}\n\nStop it with Ctrl-C.")
            self.stdout.flush()
            running.run(listener, workers=True, url=url)

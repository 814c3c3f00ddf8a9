import os
import secrets
from typing import Any

from django.conf import settings
from django.contrib.auth.hashers import make_password
from django.core.management import BaseCommand, CommandError, CommandParser

from registration.management.base import ending_at_ctrl_c
from registration.models import Participant, User
from registration.rules.case import Refused
from registration.rules.terms import Role
from registration.sandbox import control, logins, sample
from registration.sandbox.sample.companies import SIMULATED, WIRES
from registration.server import startup

HINTS = {
    WIRES: "Then log in as wires, and schedule it from the worklist.",
    SIMULATED: "Its TDSP is simulated: move the clock from the yellow banner, and watch the order complete.",
}


class Command(BaseCommand):
    help = "Runs a sandbox with a made-up market on this machine, until stopped."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--port", type=int, default=8000)
        parser.add_argument("--empty", action="store_true", help="without the sample market")

    def handle(self, *args: Any, port: int, empty: bool, **options: Any) -> None:
        with startup.listen(f"127.0.0.1:{port}") as listener:
            # The sample market's e-mails link to it.
            url = f"http://127.0.0.1:{listener.getsockname()[1]}"
            settings.SITE_URL = url
            startup.migrate()
            try:
                control.make_sandbox()
            except Refused as refusal:
                raise CommandError(str(refusal)) from None
            if not empty and not Participant.objects.exists():
                self.make_sample()
            password = os.environ.get("SWITCHYARD_DEMO_PASSWORD") or secrets.token_urlsafe(12)
            # Hashed once for all the users: it is slow on purpose.
            self.welcome(url, logins.create_demo_users(make_password(password)), password)
            os.environ["SWITCHYARD_DEMO"] = "1"
            startup.run(listener, workers=True, url=url)

    def make_sample(self) -> None:
        # The sample is made in one commit, so the database keeps none of it.
        with ending_at_ctrl_c(lambda: "Stopped. The next start makes the sample market afresh."):
            self.stdout.write("Making the sample market...")
            self.stdout.flush()
            sample.build()

    def welcome(self, url: str, users: list[User], password: str) -> None:
        lines = ["", f"Switchyard is at {url}/", "", "Log in as:"]
        lines += [f"  {user.username:<12} {_describe(user)}" for user in users]
        lines += [f"Password: {password}", ""]
        for tdsp, then in HINTS.items():
            if house := sample.vacant_house(tdsp):
                lines += [f"As retailer, find {house.street}, {house.locality} and file a move-in.", f"  {then}"]
        self.stdout.write("\n".join([*lines, "", "Stop it with Ctrl-C."]))
        self.stdout.flush()


def _describe(user: User) -> str:
    if user.participant is None:
        return "ERCOT staff, with the admin"
    role = user.participant.role
    company = f"{user.participant}, a {'service provider' if role == Role.PROVIDER else role.upper()}"
    return company if user.viewer.can_write else f"{company} (read-only)"

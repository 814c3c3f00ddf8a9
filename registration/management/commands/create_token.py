from typing import Any

from django.core.management import CommandError, CommandParser

from registration.management.base import MarketCommand
from registration.models import Access, Participant, Token


class Command(MarketCommand):
    help = "Prints a new API token, and nothing else."

    def add_arguments(self, parser: CommandParser) -> None:
        owner = parser.add_mutually_exclusive_group(required=True)
        owner.add_argument("--operator", action="store_true")
        owner.add_argument("--duns", metavar="D", help="the participant that it acts for")
        parser.add_argument("--name", default="", help="what will use it")
        parser.add_argument(
            "--access", choices=Access.values, help="default: admin for the operator, clerk for a participant"
        )

    def handle(self, *args: Any, duns: str | None, name: str, access: str | None, **options: Any) -> None:
        participant = Participant.objects.filter(duns=duns).first()
        if duns is not None and participant is None:
            raise CommandError(f"No participant has the DUNS number {duns}. Add it in the admin first.")
        _, secret = Token.objects.issue(participant, name[:80], access or (Access.CLERK if duns else Access.ADMIN))
        self.stdout.write(secret)

from typing import Any

from django.core.management import CommandError, CommandParser

from registration.management.base import SHELL, MarketCommand
from registration.models import Access, Participant
from registration.operations.setup import tokens
from registration.rules.case import Refused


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
        parser.add_argument("--expires-in-days", type=int, metavar="N", help="default: never")

    def handle(self, *args: Any, duns: str | None, name: str, access: str | None, **options: Any) -> None:
        days = options["expires_in_days"]
        if days is not None and not 1 <= days <= tokens.MAX_DAYS:
            raise CommandError(f"--expires-in-days takes 1 to {tokens.MAX_DAYS}. Leave it out for never.")
        participant = Participant.objects.filter(duns=duns).first()
        if duns is not None and participant is None:
            raise CommandError(f"No participant has the DUNS number {duns}. Add it in the admin first.")
        access = access or (Access.CLERK if duns else Access.ADMIN)
        try:
            _, secret = tokens.issue(participant, name[:80], access, days, SHELL)
        except Refused as refusal:
            raise CommandError(str(refusal)) from None
        self.stdout.write(secret)

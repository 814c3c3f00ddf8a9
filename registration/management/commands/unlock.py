from typing import Any

from django.core.management import CommandError, CommandParser

from registration.management.base import MarketCommand
from registration.models import User
from registration.operations.access import accounts, second_factors


class Command(MarketCommand):
    help = "Forgets a user's wrong passwords and codes. It is the way back in when no admin can log in."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("username")
        parser.add_argument(
            "--reset-second-factor", action="store_true", help="also remove the authenticator app and recovery codes"
        )

    def handle(self, *args: Any, username: str, reset_second_factor: bool, **options: Any) -> None:
        user = User.objects.filter(username=username).first()
        if user is None:
            raise CommandError(f"No user is called {username}. Letter case counts.")
        accounts.unlock(user)
        self.stdout.write(f"{username} is unlocked.")
        if reset_second_factor and second_factors.remove(user, "the server’s administrator"):
            self.stdout.write("The second factor is removed.")

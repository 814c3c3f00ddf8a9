from typing import Any

from django.core.management import CommandError
from tqdm import tqdm

from registration.management.base import MarketCommand
from registration.operations import audit


class Command(MarketCommand):
    help = "Checks the invariants of the whole database, and exits 1 with a list if one is broken. It changes nothing."

    def handle(self, *args: Any, **options: Any) -> None:
        checked = broken = 0
        for esi_id, faults in tqdm(audit.faults(), unit=" ESI IDs", leave=False, disable=None):
            checked, broken = checked + 1, broken + bool(faults)
            for fault in faults:
                self.stdout.write(f"{esi_id}: {fault}")
        if broken:
            raise CommandError(f"{broken:,} of {checked:,} ESI IDs break an invariant.")
        self.stdout.write(f"Every invariant holds. ESI IDs checked: {checked:,}.")

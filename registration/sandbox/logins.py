"""The demo's users."""

from datetime import datetime

from django.contrib.auth.hashers import make_password
from django.db import transaction

from registration.models import Access, Participant, User
from registration.sandbox import sample
from registration.sandbox.sample.companies import FAILING, RETAILER, RIVAL, WIRES

OPERATOR = "operator"
AT_COMPANIES = {
    "retailer": (RETAILER, Access.ADMIN),
    "wires": (WIRES, Access.ADMIN),
    "rival": (RIVAL, Access.ADMIN),
    "failing": (FAILING, Access.ADMIN),
    "viewer": (RETAILER, Access.READ_ONLY),
}


def set_up(password_hash: str) -> list[User]:
    """The operator, and the users of each sample company that exists. All get the same password."""
    staff = {"is_staff": True, "is_superuser": True, "access": Access.ADMIN, "participant": None}
    return [_user(OPERATOR, password_hash, **staff), *_at_companies(password_hash)]


@transaction.atomic
def reset_to_sample(now: datetime | None = None, edition: str = "current") -> None:
    """A reset takes the companies' users with it. They come back with the password of the user `operator`."""
    sample.build(now, edition)
    operator = User.objects.filter(username=OPERATOR).first()
    _at_companies(operator.password if operator else make_password(None))


def _at_companies(password_hash: str) -> list[User]:
    companies = Participant.objects.in_bulk(duns for duns, _ in AT_COMPANIES.values())
    return [
        _user(name, password_hash, participant=companies[duns], access=access, is_staff=False, is_superuser=False)
        for name, (duns, access) in AT_COMPANIES.items()
        if duns in companies
    ]


def _user(name: str, password_hash: str, **own: object) -> User:
    always = own | {"password": password_hash, "is_active": True, "invited": False}
    at_first = always | {"email": f"{name}@example.com", "daily_digest": name in ("retailer", "wires")}
    user: User = User.objects.update_or_create(username=name, defaults=always, create_defaults=at_first)[0]
    return user

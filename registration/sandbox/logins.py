"""The demo's users."""

from django.contrib.auth.hashers import make_password

from registration.models import Access, Participant, User
from registration.sandbox.sample import LOGINS


def set_up(password: str) -> list[User]:
    """The operator, and a user at each sample company that exists. All get this password."""
    # Hashed once: it is slow on purpose.
    common = {"password": make_password(password), "access": Access.ADMIN, "is_active": True}
    companies = Participant.objects.in_bulk(LOGINS.values())
    details: dict[str, dict[str, object]] = {"operator": {"is_staff": True, "is_superuser": True}}
    details |= {name: {"participant": companies[duns]} for name, duns in LOGINS.items() if duns in companies}
    return [
        User.objects.update_or_create(username=name, defaults=common | own | {"email": f"{name}@example.com"})[0]
        for name, own in details.items()
    ]

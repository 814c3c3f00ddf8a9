"""Django's sessions in the database, each read by a query that is compiled once."""

from datetime import datetime
from typing import Any

from django.conf import settings
from django.contrib.auth import BACKEND_SESSION_KEY
from django.contrib.sessions.backends import db
from django.contrib.sessions.models import Session
from django.db.models import QuerySet
from django.utils import timezone

from registration.database.compiled import compiled


@compiled(same_plan=True)
def _unexpired(key: str | None, now: datetime) -> QuerySet[Session]:
    return Session.objects.filter(session_key=key, expire_date__gt=now)


class SessionStore(db.SessionStore):
    """Django's store, with a quicker read. Keep its name: `SESSION_ENGINE` looks for it, and it salts the signature."""

    def load(self) -> dict[str, Any]:
        data = super().load()
        # Django would end a session from before an upgrade, since it names a backend that is no longer listed.
        if data.get(BACKEND_SESSION_KEY) == "django.contrib.auth.backends.ModelBackend":
            data[BACKEND_SESSION_KEY] = settings.AUTHENTICATION_BACKENDS[-1]
        return data

    def _get_session_from_db(self) -> Session | None:
        for session in _unexpired(self.session_key, timezone.now()):
            return session  # type: ignore[no-any-return]
        self._session_key = None
        return None

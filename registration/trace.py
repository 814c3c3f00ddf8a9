"""What a log line belongs to: a machine, and a request or a task, which has the id of the request that asked."""

import os
import socket
from contextvars import ContextVar

MACHINE = os.environ.get("SWITCHYARD_MACHINE") or socket.gethostname()
request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

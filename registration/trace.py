"""What a log line belongs to: a request, or a worker's task, which has the id of the request that asked for it."""

from contextvars import ContextVar

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

"""Report whether the workers are keeping up. Each figure reads only the rows that are waiting, on an index."""

from datetime import datetime, timedelta

from django.db.models import Count, Min
from django_q.models import Schedule
from pydantic import BaseModel, Field

from registration.database import standby
from registration.hub.sweep import waiting
from registration.models import Heartbeat, MarketSettings, WorkerTask
from registration.models.mail import Mail, MailOutage
from registration.models.uploads import Upload, UploadStatus
from registration.operations.oversight import audit_runs

# Anything that waits longer is unhealthy. A job runs every minute, and a round may take one more.
MAX_LAG = timedelta(minutes=5)
# A machine that has been taken away is listed for this long.
SILENT_MACHINE_LISTED_FOR = timedelta(days=1)
# A transition can make a million premises due at once.
MAX_COUNTED = 100_000
# Deadlines, leases and tokens go by the database's clock, but log-ins and second factors go by each machine's own.
MAX_CLOCK_ERROR = timedelta(seconds=30)


class Job(BaseModel):
    """A job that the workers run every minute."""

    name: str
    beat_at: datetime | None = Field(description="When it last finished a round, in real time.")
    healthy: bool


class Machine(BaseModel):
    """A machine that runs workers."""

    name: str
    beat_at: datetime = Field(description="When its workers were last heard from, in real time.")
    clock_error_seconds: int = Field(description="How far its clock is ahead of the database's; negative if behind.")
    clock_is_off: bool
    healthy: bool


class WebMachine(BaseModel):
    """A machine that answers requests."""

    name: str
    clock_error_seconds: int = Field(description="How far its clock is ahead of the database's; negative if behind.")
    clock_is_off: bool


class Workers(BaseModel):
    """The state of the workers and their jobs."""

    healthy: bool
    jobs: list[Job]
    machines: list[Machine]
    queued: int
    lag_seconds: int = Field(description="How long the premise that is longest due has waited for the sweep.")


class Backlog(BaseModel):
    """One kind of work that waits for a worker."""

    name: str = Field(description="`premises` that are due, `tasks`, `files` or `mail`.")
    waiting: int = Field(description=f"Counted up to {MAX_COUNTED:,}.")
    lag_seconds: int = Field(description="How long the one that is longest ready has waited for a worker.")


class Standby(BaseModel):
    """The PostgreSQL standby that takes the long reading. Unless it is `in_use`, the primary is read instead."""

    state: standby.StandbyState = Field(description="`unrelated` is a server that is not a standby of this database.")
    lag_bytes: int | None = Field(description="How much of the primary's write-ahead log it has yet to replay.")
    lag_seconds: int | None = Field(description="While it is behind, the age of the last commit that it replayed.")


class LastAudit(BaseModel):
    """A run of `audit` that covered the whole market and went to its end."""

    started_at: datetime = Field(description="In real time.")
    finished_at: datetime
    is_full: bool = Field(description="False if it checked only what had changed.")
    checked: int = Field(description="How many ESI IDs it checked.")
    broken: int = Field(description="How many of those break an invariant.")
    first_broken: list[str] = Field(description=f"The first {audit_runs.BROKEN_KEPT} of them.")


class Health(BaseModel):
    """Whether the hub is keeping up with its work."""

    healthy: bool = Field(description="Every job runs, nothing has waited five minutes, clocks agree, and mail goes.")
    workers: Workers
    web_machines: list[WebMachine] = Field(description="Those that answered a request in the last five minutes.")
    backlogs: list[Backlog]
    mail_server_down_since: datetime | None
    standby: Standby | None = Field(description="Null if none is named. It has no bearing on `healthy`.")
    last_audit: LastAudit | None = Field(description="Null if there has been none. It has no bearing on `healthy`.")
    last_full_audit: LastAudit | None = Field(description="The last that checked everything.")


def workers(settings: MarketSettings) -> Workers:
    """Return the state of the workers, and of the jobs that they scheduled for every minute when they started."""
    minutely = Schedule.objects.filter(func__startswith="registration.tasks.", schedule_type=Schedule.MINUTES)
    names = minutely.order_by("id").values_list("name", flat=True)
    beats = Heartbeat.objects.in_bulk()
    recently = settings.real_now - MAX_LAG
    times = {name: beat.beat_at for name, beat in beats.items()}
    jobs = [Job(name=name, beat_at=times.get(name), healthy=name in times and times[name] > recently) for name in names]
    machines = [
        Machine(
            name=name.removeprefix(Heartbeat.MACHINE),
            beat_at=beat.beat_at,
            healthy=beat.beat_at > recently,
            clock_error_seconds=round(beat.clock_error.total_seconds()),
            clock_is_off=abs(beat.clock_error) > MAX_CLOCK_ERROR,
        )
        for name, beat in sorted(beats.items())
        if name.startswith(Heartbeat.MACHINE) and beat.beat_at > recently - SILENT_MACHINE_LISTED_FOR
    ]
    now = settings.now
    lag = _seconds_since(waiting().filter(due_at__lte=now).values_list("due_at", flat=True).first(), now)
    return Workers(
        healthy=bool(jobs) and lag < MAX_LAG.total_seconds() and all(job.healthy for job in jobs),
        jobs=jobs,
        machines=machines,
        queued=WorkerTask.objects.count(),
        lag_seconds=lag,
    )


def read() -> Health:
    """Return the health of the whole hub: its workers, machines, backlogs, mail server and last audits."""
    settings = MarketSettings.load()
    market_now = settings.now
    now = settings.real_now
    worker_state = workers(settings)
    due = waiting().filter(due_at__lte=market_now)[:MAX_COUNTED].count()
    backlogs = [Backlog(name="premises", waiting=due, lag_seconds=worker_state.lag_seconds)]
    # `ready_at` is the field that says from when a worker may take a row.
    for name, rows, ready_at in (
        ("tasks", WorkerTask.objects.filter(leased_until=None), "queued_at"),
        ("files", Upload.objects.filter(status=UploadStatus.PROCESSING), "leased_until"),
        ("mail", Mail.objects.filter(status=Mail.Status.WAITING), "next_try_at"),
    ):
        found = rows.values(ready_at)[:MAX_COUNTED].aggregate(count=Count("*"), first=Min(ready_at))
        backlogs.append(Backlog(name=name, waiting=found["count"], lag_seconds=_seconds_since(found["first"], now)))
    outage = MailOutage.objects.values_list("since", flat=True).first()
    keeping_up = all(each.lag_seconds < MAX_LAG.total_seconds() for each in backlogs)
    web_machines = _web_machines(now)
    status = standby.status()
    return Health(
        healthy=worker_state.healthy and keeping_up and not wrong_clocks(worker_state, web_machines) and not outage,
        workers=worker_state,
        web_machines=web_machines,
        backlogs=backlogs,
        mail_server_down_since=outage,
        standby=Standby(**status._asdict()) if status else None,
        last_audit=_last_audit(full=False),
        last_full_audit=_last_audit(full=True),
    )


def _last_audit(full: bool) -> LastAudit | None:
    run = audit_runs.last_complete(full=full)
    return LastAudit.model_validate(run, from_attributes=True) if run else None


def _web_machines(now: datetime) -> list[WebMachine]:
    beats = Heartbeat.objects.filter(job__startswith=Heartbeat.WEB_MACHINE, beat_at__gt=now - MAX_LAG)
    return [
        WebMachine(
            name=beat.job.removeprefix(Heartbeat.WEB_MACHINE),
            clock_error_seconds=round(beat.clock_error.total_seconds()),
            clock_is_off=abs(beat.clock_error) > MAX_CLOCK_ERROR,
        )
        for beat in beats.order_by("job")
    ]


def wrong_clocks(worker_state: Workers, web_machines: list[WebMachine]) -> dict[str, int]:
    """Return the error, in seconds, of each running machine whose clock is off."""
    running: list[Machine | WebMachine] = [
        *web_machines,
        *(machine for machine in worker_state.machines if machine.healthy),
    ]
    return {machine.name: machine.clock_error_seconds for machine in running if machine.clock_is_off}


def _seconds_since(since: datetime | None, now: datetime) -> int:
    return max(int((now - since).total_seconds()), 0) if since else 0

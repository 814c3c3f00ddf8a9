"""Make the sample that is copied: some thousands of premises and their last eight weeks, all through the hub."""

import random
from collections import defaultdict
from datetime import date, datetime, timedelta

from django.db.models import F

from registration import hub
from registration.benchmarks.measuring import check
from registration.benchmarks.scratch import AUTHOR, CRS, NOW, PREFIX, TDSP
from registration.benchmarks.texas import traffic
from registration.benchmarks.texas.traffic import Served, Step
from registration.hub.market_loader import load_market
from registration.hub.premise_import import Import
from registration.models import LogEntry, MailboxItem, MarketSettings, Notice, Participant, PolrShare, User
from registration.models.cycles import CycleDate
from registration.models.notices import NoticeStatus
from registration.rules.premise_import import ImportRow
from registration.rules.terms import Outcome, PolrClass, PremiseStatus, Role

# Each company's DUNS number, and its share of the premises.
TDSPS = {TDSP: 45, "900000002": 33, "900000003": 13, "900000004": 6, "900000005": 3}
RETAILERS = {CRS[0]: 300, CRS[1]: 150, CRS[2]: 100} | {f"1000001{number:02}": 5 for number in range(90)}
CYCLES = 21
DAYS_OF_ORDERS = 40
NAMES = "OAK ELM PECAN MESQUITE CEDAR BLUEBONNET LONGHORN PRAIRIE RANCH CREEK LAKE MISSION ALAMO BRAZOS LAMAR SUNSET"
# Of each 40 premises, so many are the units of one building.
UNITS = 12
SURNAME = "Sample"
# A customer's name, phone and account number, and a meter's number, have these digits, where each copy puts its own.
COPY_MARK = "987654"
PREMISE = {
    "city": "DALLAS",
    "state": "TX",
    "zip": "75201",
    "county": "DALLAS",
    "station_id": "STN1",
    "dlf_code": "A",
    "load_profile": "RESLOWR_NCENT_IDR_WS_NOTOU",
    "premise_type": "residential",
    "station_name": "STATION 1",
    "power_region": "ERCOT",
    "ams_indicator": "AMSR",
}
START_DATE = date(2025, 1, 6)


def play(premises: int, orders: int, months: int) -> None:
    """Import the premises, and send their orders and months of reads. Leave the clock at `NOW`, with nothing due."""
    _register()
    calendar = load_market(MarketSettings.load(), ()).calendar
    choose = random.Random(1)
    days = sorted(filter(calendar.is_business_day, (NOW.date() - timedelta(ago) for ago in range(1, 100))))
    days = [*days[-DAYS_OF_ORDERS:], *(calendar.add(NOW.date(), ahead) for ahead in range(10))]
    # The last of these fell due on the business day before `NOW`.
    read_dates = days[DAYS_OF_ORDERS - CYCLES - 3 : DAYS_OF_ORDERS - 3]
    CycleDate.objects.bulk_create(
        CycleDate(tdsp_id=tdsp, cycle=f"{cycle:02}", read_date=day)
        for tdsp in TDSPS
        for cycle, day in enumerate(read_dates)
    )
    set_clock(days[0] - traffic.MONTH * (months - 1))
    served = _import(premises, choose, min(START_DATE, days[0] - traffic.MONTH * months))
    busy = set(choose.sample(range(premises), orders))

    agenda: dict[date, list[Step]] = defaultdict(list)
    refused: dict[date, list[Step]] = defaultdict(list)
    for turn, number in enumerate(choose.sample(sorted(busy), orders)):
        start = turn * DAYS_OF_ORDERS // orders
        request, answer, *rest = traffic.order(served[number], turn + turn // 4, f"R{number}", days[start + 4])
        if "customer" in request.body:
            request.body["customer"] = _customer(number)
        agenda[days[start]].append(request)
        # One answer in 20 is late, and one request in 10 is first sent with the wrong ZIP.
        agenda[days[start + (3 if turn % 20 == 19 else 0)]].append(answer)
        agenda[days[start + 4]] += rest
        _add_earlier_reads(agenda, served[number], days[start + 4], months)
        if turn % 10 == 0:
            wrong = request.body | {"reference": f"W{number}", "zip": "79999"}
            refused[days[start]].append(request._replace(body=wrong))
    for number, premise in enumerate(served):
        day = read_dates[number % CYCLES]
        if number not in busy:
            agenda[day].append(traffic.monthly_read(premise, f"M{number}", day))
            _add_earlier_reads(agenda, premise, day, months)
        if number not in busy and number % 200 == 0:
            csa = {"type": "814_18", "esi_id": premise.esi_id, "reference": f"C{number}", "action": "establish"}
            agenda[day].append(Step(Role.CR, premise.cr, csa | {"zip": premise.zip5}))
    for day in sorted(agenda):
        if day < NOW.date():
            set_clock(day)
            traffic.send(refused[day], Outcome.REJECTED)
            traffic.send(agenda[day])
    set_clock(NOW.date())
    hub.sweep()
    _tidy(days[DAYS_OF_ORDERS - 2])


def _add_earlier_reads(agenda: dict[date, list[Step]], premise: Served, last_read: date, months: int) -> None:
    """Add the monthly reads that, with the premise's last read, make up so many months."""
    for ago in range(1, months):
        day = last_read - traffic.MONTH * ago
        agenda[day].append(traffic.monthly_read(premise, f"M{day:%y%m%d}X{premise.esi_id[-4:]}", day))


def _customer(number: int) -> dict[str, str]:
    digits = f"{2000 + number}{COPY_MARK}"
    return traffic.CUSTOMER | {"name": f"Pat{digits} {SURNAME}", "phone": digits, "account_number": f"A-{digits}"}


def _register() -> None:
    """Create the companies, their POLR shares, and the users that the benchmarks log in as."""
    for duns in sorted(TDSPS.keys() - {TDSP}):
        Participant.objects.create(duns=duns, name=f"Sample Wires {duns[-1]}", role=Role.TDSP)
    Participant.objects.bulk_create(
        Participant(duns=duns, name=f"Sample Power {duns[-2:]}", role=Role.CR) for duns in RETAILERS if duns not in CRS
    )
    areas = Participant.areas.through
    links = [areas(from_participant_id=cr, to_participant_id=tdsp) for cr in RETAILERS for tdsp in TDSPS]
    areas.objects.bulk_create(links, ignore_conflicts=True)
    PolrShare.objects.bulk_create(
        PolrShare(cr_id=cr, tdsp_id=tdsp, polr_class=polr_class, mwh=RETAILERS[cr])
        for cr in CRS
        for tdsp in TDSPS
        for polr_class in PolrClass
    )
    # They have no password, and a benchmark logs them in directly.
    User.objects.create_user("cr", participant_id=CRS[0], access="admin")
    User.objects.create_user("small-cr", participant_id=list(RETAILERS)[-1], access="admin")
    User.objects.create_user("tdsp", participant_id=TDSP, access="admin")
    User.objects.create_superuser("operator")


def set_clock(day: date) -> None:
    MarketSettings.objects.update(clock_stopped_at=datetime.combine(day, NOW.timetz()))


def _import(premises: int, choose: random.Random, start_date: date) -> list[Served]:
    """Import the premises with their CRs. Each address is only a street, to which a copy adds its house number."""
    tdsps = choose.choices(list(TDSPS), weights=list(TDSPS.values()), k=premises)
    crs = choose.choices(list(RETAILERS), weights=list(RETAILERS.values()), k=premises)
    served = [Served(f"{PREFIX}{n:010}", tdsps[n], crs[n], "75201") for n in range(premises)]
    streets = [f"{name} {kind}" for kind in ("ST", "DR", "LN", "AVE") for name in NAMES.split()]
    rows = []
    for number, (esi_id, tdsp, cr, *_) in enumerate(served):
        own = {
            "address": streets[number // 40 % len(streets)],
            "address2": f"APT {number % 40 + 1}" if number % 40 < UNITS else None,
            "read_cycle": f"{number % CYCLES:02}",
            "start_date": start_date,
            "meters": [{"number": f"M{number}X{COPY_MARK}"}],
        }
        rows.append(ImportRow(number, esi_id, tdsp, PremiseStatus.ACTIVE, PREMISE | own, cr))
    job = Import(AUTHOR, lambda line, sentence, refused: check(False, f"every row is imported ({sentence})"))
    job.load(rows)
    return served


def _tidy(recently: date) -> None:
    """Mark as done what the workers and the companies would have done by now."""
    since = datetime.combine(recently, NOW.timetz())
    for duns in [*RETAILERS, *TDSPS]:
        old = LogEntry.objects.mailbox(duns).filter(as_of__lte=since)
        MailboxItem.objects.acknowledge(duns, old.values_list("id", flat=True))
    Notice.objects.update(status=NoticeStatus.POSTED, sent_at=F("made_at"))

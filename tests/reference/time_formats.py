"""`strftime` and `strptime`, by Python's datetime."""

import math
import re
from datetime import UTC, datetime, timedelta

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
# Python reads these only from 3.15 on.
SHORTHANDS = {"D": "%m/%d/%y", "e": "%d", "F": "%Y-%m-%d", "h": "%b", "R": "%H:%M", "T": "%H:%M:%S"}


def strftime(count, format, unit="s"):
    if isinstance(count, bool | str) or (count % 1 and unit != "s"):
        raise ValueError
    micros = int(count) * 10**6 // PER_SECOND[unit]
    if isinstance(count, float):
        micros += round(math.modf(count)[0] * 1e6)
    instant = EPOCH + timedelta(microseconds=micros)
    # Whether an early year has four digits depends on the system.
    year, iso_year = f"{instant.year:04}", f"{instant.isocalendar().year:04}"
    own = {"%Y": year, "%G": iso_year, "%F": f"{year}-%m-%d", "%c": f"%a %b %e %T {year}"}
    return instant.strftime(re.sub(r"%.", lambda found: own.get(found[0], found[0]), format))


def strptime(text, format, unit="s"):
    format = re.sub(r"%[-_]?(.)", lambda found: SHORTHANDS.get(found[1], f"%{found[1]}"), format)
    instant = datetime.strptime(text, format)
    micros = (instant.replace(tzinfo=instant.tzinfo or UTC) - EPOCH) // timedelta(microseconds=1)
    count, rest = divmod(micros * PER_SECOND[unit], 10**6)
    if rest:
        raise ValueError
    return count


FUNCTIONS = {"strftime": strftime, "strptime": strptime}

"""Schedules as cron reads them, in UTC.

APScheduler counts weekdays from Monday, and wants both the day of the month and the weekday to
match. In cron 0 and 7 are Sunday, and either may match.
"""

import re
from datetime import UTC, datetime, timedelta

_WEEKDAYS = ("sun", "mon", "tue", "wed", "thu", "fri", "sat")
_NICKNAMES = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
}
_FORM = "must be a cron schedule of minute, hour, day, month and weekday, such as '0 3 * * *'"


def next_time(schedule: str, after: datetime) -> datetime:
    """Raises `ValueError` for a schedule that cannot be read, or never comes.

    >>> f"{next_time('30 6 * * 1-5', datetime(2027, 1, 1, 7, tzinfo=UTC)):%a %d %H:%M}"
    'Mon 04 06:30'
    """
    from apscheduler.triggers.cron import CronTrigger

    try:
        minute, hour, day, month, weekday = _NICKNAMES.get(schedule, schedule).lower().split()
        weekdays = ",".join(name for part in weekday.split(",") for name in _weekdays(part))
        is_either = not (day.startswith("*") or weekday.startswith("*"))
        triggers = [
            CronTrigger(
                month=month,
                day=own,
                day_of_week=names,
                hour=hour,
                minute=minute,
                timezone=UTC,
                end_date=after + timedelta(3000),
            )
            for own, names in ([(day, "*"), ("*", weekdays)] if is_either else [(day, weekdays)])
        ]
    except ValueError:
        raise ValueError(_FORM) from None
    times = [each.get_next_fire_time(None, after + timedelta(microseconds=1)) for each in triggers]
    if not any(times):
        raise ValueError("names a day that never comes")
    first: datetime = min(filter(None, times))
    return first


def _weekdays(part: str) -> list[str]:
    for number, name in enumerate(_WEEKDAYS):
        part = part.replace(name, str(number))
    found = re.fullmatch(r"(?:\*|([0-7])(?:-([0-7]))?)(?:/([1-7]))?", part)
    if found is None:
        raise ValueError(part)
    first, last, step = found.groups()
    low = int(first or 0)
    high = int(last) if last else low if first and not step else 6
    days = range(low, (high or 7 * (low > 0)) + 1, int(step or 1))
    if not days:
        raise ValueError(part)
    return [_WEEKDAYS[day % 7] for day in days]

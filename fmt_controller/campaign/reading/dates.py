"""Calendar dates as people write them, in cells and in file names."""

import re
from collections.abc import Collection
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise

from fmt_controller.campaign.reading.model import DAY_S
from fmt_controller.campaign.reading.options import DATE_ORDERS

EPOCH = date(1970, 1, 1)

# The first letters of each month in English, Portuguese, Spanish, German, French and Italian.
_MONTH_NAMES = (
    "jan ene gen|feb fev fév|mar mär mrz|apr abr avr|may mai mag|jun juin giu|jul juil lug|"
    "aug ago aoû|sep set|oct out okt ott|nov|dec dez dic déc"
)
_MONTHS = {
    name: number
    for number, names in enumerate(_MONTH_NAMES.split("|"), 1)
    for name in names.split()
}
_WEEKDAY = r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*"
_FILLER = re.compile(rf"(?i)t|at|de|st|nd|rd|th|{_WEEKDAY}")
_IN_DIGITS = re.compile(
    r"\d{1,4}([-/._])\s?\d{1,2}\1\s?\d{1,4}\.?|\d{4}[-/_ ]\d{3}|\d{4} \d\d? \d\d?|\d{6,8}"
)
_MONTH_WORD = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_YEAR = r"(?:19|20)\d\d"
# Dates in file names, the surest forms first.
_IN_FOLDERS = rf"{_YEAR}[-_./ ]\d\d?[-_./ ]\d\d?|{_YEAR}[01]\d[0-3]\d"
_IN_NAMES = (
    _IN_FOLDERS,
    rf"\d\d?[-_. ]?{_MONTH_WORD}[-_. ]?{_YEAR}|{_YEAR}[-_. ]?{_MONTH_WORD}[-_. ]?\d\d?",
    rf"{_MONTH_WORD}[-_. ]?\d\d?[-_., ]+{_YEAR}",
    rf"\d\d?[-_. ]\d\d?[-_. ]{_YEAR}|[0-3]\d[0-3]\d{_YEAR}",
    rf"{_YEAR}[-_.]?[0-3]\d\d",
    r"\d\d[-_.]\d\d[-_.]\d\d|\d{6}",
)
_TIME_IN_NAME = r"(?:[-_T ]?([01]\d|2[0-3])[-_.:h]?([0-5]\d)(?:[-_.:m]?([0-5]\d))?)?"


def day_start_s(day: date) -> float:
    return (day - EPOCH).days * DAY_S


@lru_cache(maxsize=4096)
def date_meanings(text: str) -> dict[str, date]:
    """The date that `text` means in each order in which it can be read.

    A date that can be read in one way only, such as 2022-05-06, stands under every order.
    """
    words = [w for w in re.findall(r"[0-9]+|[^\W\d_]+", text) if not _FILLER.fullmatch(w)]
    if len(text) > 60 or not words:
        return {}
    if all(word.isdigit() for word in words):
        if not _IN_DIGITS.fullmatch(re.sub(f"(?i){_WEEKDAY}", "", text).strip(" ,T_")):
            return {}
        return _from_digits(_unpack(words[0]) if len(words) == 1 else words)
    return _from_month_name(words)


def _unpack(digits: str) -> list[str]:
    if len(digits) == 7:
        return [digits[:4], digits[4:]]
    if len(digits) == 8 and _date(digits[:4], digits[4:6], digits[6:]):
        return [digits[:4], digits[4:6], digits[6:]]
    return [digits[:2], digits[2:4], digits[4:]]


def _from_digits(words: list[str]) -> dict[str, date]:
    if len(words) == 2:
        first, number = _date(words[0], 1, 1), int(words[1])
        if first is None or first.year == date.max.year or not 1 <= number <= 366:
            return {}
        return _certain(first + timedelta(number - 1))
    a, b, c = words
    if len(a) == 4:
        return _certain(_date(a, b, c))
    found = {"dmy": _date(c, b, a), "mdy": _date(c, a, b), "ymd": _date(a, b, c)}
    return {order: day for order, day in found.items() if day}


def _from_month_name(words: list[str]) -> dict[str, date]:
    numbers = [word for word in words if word.isdigit()]
    if len(words) != 3 or len(numbers) != 2:
        return {}
    name = next(word for word in words if not word.isdigit()).lower()
    month = _MONTHS.get(name[:4]) or _MONTHS.get(name[:3], 0)
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return _certain(_date(year, month, day))


def _certain(day: date | None) -> dict[str, date]:
    return dict.fromkeys(DATE_ORDERS, day) if day else {}


def _date(year: str, month: int | str, day: int | str) -> date | None:
    if len(year) not in (2, 4) or len(str(day)) > 2:
        return None
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    try:
        return date(century + int(year), int(month), int(day))
    except ValueError:
        return None


def possible_orders(texts: Collection[str]) -> list[str]:
    """The orders under which most of these dates exist; one, if they all mean the same."""
    read = [date_meanings(text) for text in texts]
    counts = {order: sum(order in found for found in read) for order in DATE_ORDERS}
    meanings: dict[tuple[date | None, ...], str] = {}
    for order in DATE_ORDERS:
        if counts[order] == max(counts.values()):
            meanings.setdefault(tuple(found.get(order) for found in read), order)
    return list(meanings.values())


def likely_orders(texts: Collection[str]) -> list[str]:
    """The possible orders, narrowed by how recordings are made and dates are written."""
    orders = possible_orders(texts)
    days = {
        o: sorted({date_meanings(t)[o] for t in texts if o in date_meanings(t)}) for o in orders
    }
    runs = {o: sum((b - a).days == 1 for a, b in pairwise(days[o])) for o in orders}
    orders = [order for order in orders if runs[order] == max(runs.values())]
    tomorrow = date.today() + timedelta(1)
    orders = [o for o in orders if all(day <= tomorrow for day in days[o])] or orders
    if "dmy" in orders and all("." in text for text in texts):
        return ["dmy"]
    if all("/" in text for text in texts):
        return [order for order in orders if order != "ymd"] or orders
    return orders


def date_in_name(name: str, folders: tuple[str, ...] = ()) -> tuple[str, float] | None:
    """The date written in a file's name or its folders', and the time of day that follows it."""
    places = [(name, pattern) for pattern in _IN_NAMES]
    places.append(("/".join((*folders[-3:], name)), _IN_FOLDERS))
    for text, pattern in places:
        for match in re.finditer(rf"(?i)(?<!\d)(?=({pattern}){_TIME_IN_NAME}(?!\d))", text):
            if date_meanings(match[1]):
                hour, minute, second = (int(part or 0) for part in match.groups()[1:])
                return match[1], hour * 3600.0 + minute * 60 + second
    return None


def year_in_name(name: str) -> int | None:
    match = re.search(rf"(?<!\d){_YEAR}(?!\d)", name)
    return int(match[0]) if match else None

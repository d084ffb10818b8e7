"""Calendar dates as people write them."""

import re
from datetime import date, timedelta
from functools import lru_cache

DATE_ORDERS = ("dmy", "mdy", "ymd")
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


def day_start_s(day: date) -> float:
    return (day - EPOCH).days * 86_400.0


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

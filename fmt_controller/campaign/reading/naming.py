"""Infer a column's kind, unit and frequency from its name, and find columns by name."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from functools import lru_cache

from fmt_controller.campaign.reading.model import Column
from fmt_controller.core.settings import SensorKind

_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]$")
_UNITS = {"db": "dB", "dbm": "dBm", "dbw": "dBW", "k": "K", "kelvin": "K"}
_CHANNEL_TOLERANCE_GHZ = 0.005


def _any_word(words: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])({words})(?![a-z])")


_AUXILIARY = _any_word(
    "index|idx|id|record|row|unnamed|flags?|status|(data)?quality|lock(ed)?|az(im(uth)?)?"
    "|el(ev(ation)?)?|lat(itude)?|lon(gitude)?|temp(erature)?|tamb|tir|tkbb|rh|humidity|pres(sure)?"
    "|wind|rain|gauge|freq(uency)?|notes?|comments?|remarks?|tsl|tx"
)
_KINDS: dict[SensorKind, re.Pattern[str]] = {
    "esn0": _any_word("e[sb][_/]?n[0o]|c[_/]n[0o]?|cn[0or]|snr|mer"),
    "radiometer": _any_word("tb|tsky|brightness|radiometer|(sky|antenna)_(noise_)?temp(erature)?"),
    "attenuation": _any_word("att|atten|attenuation|fade"),
    "beacon": _any_word("beacon|rsl|rssi"),
}


@lru_cache(maxsize=32_768)
def key_of(name: str) -> str:
    """The same for names that differ in letter case, spacing or brackets."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\s_()\[\]]+", "_", folded).strip("_")


def bare_key(name: str) -> str:
    """The key without a unit in brackets."""
    return key_of(_BRACKETED.sub("", name))


def distinct(names: Iterable[str]) -> list[str]:
    """Unique, printable names; a blank one becomes column_N."""
    chosen: dict[str, str] = {}
    for place, name in enumerate(names, 1):
        name = "".join(letter if letter.isprintable() else " " for letter in name).strip()
        name = name or f"column_{place}"
        while key_of(name) in chosen:
            name = f"{name}_{place}"
        chosen[key_of(name)] = name
    return list(chosen.values())


@lru_cache(maxsize=1024)
def describe(name: str, unit: str = "") -> Column:
    """The column of this name and unit, with the kind and frequency that they tell."""
    key = key_of(name)
    bracketed = _BRACKETED.search(name)
    unit = unit.strip("()[] ") or (bracketed[1] if bracketed else "")
    unit = _UNITS.get((unit or key.rpartition("_")[2]).lower(), unit)
    kind = next((kind for kind, words in _KINDS.items() if words.search(key)), None)
    auxiliary = bool(_AUXILIARY.search(key))
    if kind == "radiometer" and unit.startswith("dB"):
        kind = "attenuation" if _KINDS["attenuation"].search(key) else None
    elif kind is None and unit == "K" and not auxiliary and key != "k":
        kind = "radiometer"
    if kind is not None:
        auxiliary = bool(_any_word("flags?|status|lock(ed)?|quality|freq(uency)?").search(key))
    elif unit == "dB" and "rain" in key:
        auxiliary = False
    return Column(name, unit or None, kind, _frequency_ghz(key, kind), auxiliary=auxiliary)


def _frequency_ghz(key: str, kind: SensorKind | None) -> float | None:
    match = re.search(r"(?<![\d.,])(?<!\d_)(\d+(?:[.,p]\d+)?)_?([gm])hz", key)
    if match:
        value = float(re.sub("[,p]", ".", match[1])) / (1000 if match[2] == "m" else 1)
    elif kind == "radiometer" and (match := re.search(r"\d+\.\d+|\d{5,6}", key)):
        value = float(match[0]) / (1 if "." in match[0] else 1000)
    else:
        return None
    return value if 1 <= value <= 1000 else None


def matching(name: str, columns: Sequence[Column]) -> list[Column]:
    """The columns that a typed name may mean, by the strictest rule that finds any."""
    key = key_of(name)
    rules = (
        lambda c: key_of(c.name) == key,
        lambda c: bare_key(c.name) == key,
        lambda c: is_pattern(name) and fnmatchcase(key_of(c.name), key),
        lambda c: key_of(c.name).startswith(f"{key}/"),
        lambda c: c.kind == "radiometer" and _is_frequency(key, c.frequency_ghz),
    )
    for rule in rules:
        if found := list(filter(rule, columns)):
            return found
    return []


def is_pattern(name: str) -> bool:
    return "*" in name or "?" in name


def _is_frequency(key: str, frequency_ghz: float | None) -> bool:
    match = re.fullmatch(r"(\d+(?:\.\d+)?)_?(?:ghz)?", key)
    if match is None or frequency_ghz is None:
        return False
    return abs(float(match[1]) - frequency_ghz) < _CHANNEL_TOLERANCE_GHZ

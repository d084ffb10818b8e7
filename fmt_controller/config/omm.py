"""Orbit Mean-Elements Messages (OMM), as CelesTrak and Space-Track publish them.

An OMM holds the same SGP4 elements as a TLE, so each is converted to two lines, which is the form
that the settings and a station's recording hold. That rounds angles to 0.0001 degrees, about 10 m
in a low orbit. A catalogue number too large for a TLE is 0 in those lines.
"""

import io
import json
import math
import re
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import ParseError

from fmt_controller.config.tables import TableRow, read_table
from fmt_controller.errors import InputError
from fmt_controller.propagation.orbit import Orbit

_RANGES = {
    "MEAN_MOTION": (0.05, 17.0),
    "ECCENTRICITY": (0.0, 0.99),
    "INCLINATION": (0.0, 180.0),
    "RA_OF_ASC_NODE": (-360.0, 360.0),
    "ARG_OF_PERICENTER": (-360.0, 360.0),
    "MEAN_ANOMALY": (-360.0, 360.0),
}
_ANGLES = ("RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY")
# Elements of another theory or frame would give a wrong position, with no error from SGP4.
_SUPPORTED = {
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4"),
    "EPHEMERIS_TYPE": ("0", "2", "3"),  # 2 and 3 are old codes for SGP4; 4 is SGP4-XP
    "REF_FRAME": ("TEME",),
    "TIME_SYSTEM": ("UTC",),
    "CENTER_NAME": ("EARTH",),
}
# `sgp4.omm` asks for these, but they have no effect on the position.
_UNUSED = {"CLASSIFICATION_TYPE": "U", "OBJECT_ID": ""} | dict.fromkeys(
    ("EPHEMERIS_TYPE", "ELEMENT_SET_NO", "REV_AT_EPOCH", "MEAN_MOTION_DOT", "MEAN_MOTION_DDOT"), 0
)
_LARGEST_TLE_NUMBER = 339_999
_SMALLEST_TLE_DRAG = 1e-10
_TLE_YEARS = range(1957, 2057)


class CatalogueEntry(NamedTuple):
    name: str
    number: str  # the catalogue number; empty if the file gives none
    orbit: Orbit


def is_omm(text: str) -> bool:
    return re.search("ra.of.asc.node", text, re.IGNORECASE) is not None


def read_omm(path: Path, text: str) -> Iterator[CatalogueEntry]:
    """Every message of a CSV, JSON or XML file."""
    text = text.lstrip()
    if text.startswith(("<", "[", "{")):
        messages = _from_xml(path, text) if text[0] == "<" else _from_json(path, text)
        for index, message in enumerate(messages, 1):
            yield omm_entry(f"{path}, message {index}", message)
    elif re.search(r"(?m)^\s*RA_OF_ASC_NODE\s*=", text):
        raise InputError(f"{path} is an OMM in KVN form; download it as CSV, JSON or XML")
    else:
        for row in read_table(path, [key.lower() for key in ("EPOCH", *_RANGES)]):
            yield omm_entry(row.place, row.cells)


def omm_entry(place: str, message: Mapping[str, object]) -> CatalogueEntry:
    """One message, with its keys in any letter case. Errors start with `place`."""
    from sgp4 import omm
    from sgp4.api import Satrec
    from sgp4.exporter import export_tle

    cells = {key.upper(): str(value).strip() for key, value in message.items() if value is not None}
    row = TableRow(place, cells)
    for key, known in _SUPPORTED.items():
        if row.has(key) and cells[key].upper().removesuffix(".0") not in known:
            raise InputError(f"{place}: {key} is {cells[key][:40]!r}; only {known[0]} is supported")
    if missing := [key for key in ("EPOCH", *_RANGES) if not row.has(key)]:
        raise InputError(f"{place}: {', '.join(missing)} is missing; use a complete OMM")
    elements = {key: row.number(key, *span) for key, span in _RANGES.items()}
    elements |= {key: elements[key] % 360.0 for key in _ANGLES}
    drag = row.number("BSTAR", -100.0, 100.0) if row.has("BSTAR") else 0.0
    number = math.floor(row.number("NORAD_CAT_ID", 0, 1e15)) if row.has("NORAD_CAT_ID") else 0
    fields = {
        "EPOCH": f"{_epoch(row):%Y-%m-%dT%H:%M:%S.%f}",
        "BSTAR": drag if abs(drag) >= _SMALLEST_TLE_DRAG else 0.0,
        "NORAD_CAT_ID": number if number <= _LARGEST_TLE_NUMBER else 0,
    }
    model = Satrec()
    omm.initialize(model, _UNUSED | elements | fields)
    try:
        orbit = Orbit(*export_tle(model))
    except ValueError as error:
        raise InputError(f"{place}: {str(error).replace('the TLE', 'the OMM')}") from None
    name = cells.get("OBJECT_NAME") or ("" if number else cells.get("OBJECT_ID", ""))
    return CatalogueEntry(name, str(number or ""), orbit)


def _epoch(row: TableRow) -> datetime:
    """ISO 8601, with a month and a day or with the day of the year."""
    text = row.text("EPOCH")
    try:
        if ordinal := re.match(r"\d{4}-\d{3}(?=T)", text):
            day = datetime.strptime(ordinal[0], "%Y-%j")
            epoch = datetime.fromisoformat(f"{day:%Y-%m-%d}{text[ordinal.end() :]}")
        else:
            epoch = datetime.fromisoformat(text)
        epoch = epoch.astimezone(UTC) if epoch.tzinfo else epoch
    except (ValueError, OverflowError):
        epoch = datetime.min
    if epoch.year not in _TLE_YEARS:
        raise InputError(
            f"{row.place}: EPOCH is {text[:40]!r}; write a time from {_TLE_YEARS[0]} to "
            f"{_TLE_YEARS[-1]}, like 2026-01-31T12:00:00.5"
        )
    return epoch


def _from_json(path: Path, text: str) -> list[dict[str, object]]:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON ({error}); download it again") from None
    messages = document if isinstance(document, list) else [document]
    if not all(isinstance(message, dict) for message in messages):
        raise InputError(f"{path}: OMM in JSON is a list of objects, one for each satellite")
    return messages


def _from_xml(path: Path, text: str) -> list[dict[str, object]]:
    from sgp4 import omm

    if "<!DOCTYPE" in text:
        raise InputError(f"{path} has a DOCTYPE, which an OMM never has; is it a web page?")
    text = re.sub(r"^<\?xml.*?\?>", "", text)  # it names an encoding, but this is decoded already
    # `sgp4.omm` finds only elements without a namespace.
    text = re.sub(r"""\sxmlns=("[^"]*"|'[^']*')""", "", re.sub(r"(</?)\w+:", r"\1", text))
    try:
        messages = list(omm.parse_xml(io.StringIO(text)))
    except ParseError as error:
        raise InputError(f"{path} is not valid XML ({error}); download it again") from None
    except (AttributeError, TypeError):
        messages = []
    if not messages:
        parts = "metadata, meanElements and tleParameters"
        raise InputError(f"{path}: OMM in XML needs a segment for each satellite, with {parts}")
    return messages

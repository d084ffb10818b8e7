"""Read a station's recording back as records. `player.Player` is the usual way to use them."""

import gzip
import json
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import datetime
from io import BufferedIOBase
from pathlib import Path
from typing import Any, NamedTuple

from fmt_controller.core.messages import Action
from fmt_controller.core.settings import StationSettings
from fmt_controller.errors import InputError
from fmt_controller.recording.lines import SIGNATURE, SUFFIX, VERSION, settings_adapter
from fmt_controller.recording.state import NewerVersionError

MAX_LINE_BYTES = 64_000_000
HEADER_BYTES = 64
BOM = b"\xef\xbb\xbf"
GZIP_MAGIC = b"\x1f\x8b"


class RecordedState(NamedTuple):
    """A controller's settings and state. `running`: it is the one of the previous file, if any."""

    settings: StationSettings
    state: dict[str, Any]
    running: bool


class RecordedReading(NamedTuple):
    sensor: str
    value: float


class RecordedCommand(NamedTuple):
    """A command that the station gave, as `lines.command_fields` lists it."""

    fields: dict[str, Any]


class Record(NamedTuple):
    """One line. The content of a tick is None."""

    time_s: float
    group: int
    content: RecordedState | RecordedReading | Action | RecordedCommand | None
    path: Path
    line: int


def is_recording(path: Path) -> bool:
    """Whether `path` is a file of a station's recording, or a folder that holds some."""
    if path.is_dir():
        return any(is_recording(file) for file in recording_files([path]))
    try:
        with _open(path) as file:
            return _version(file) is not None
    except (OSError, EOFError, zlib.error):
        return False


def recording_files(sources: Iterable[Path]) -> list[Path]:
    """The files named, oldest first. A folder is the recording's own or the state directory."""
    files: set[Path] = set()
    for source in sources:
        if source.is_dir():
            for folder in (source, source / "recording"):
                files.update(folder.glob(f"*{SUFFIX}"), folder.glob(f"*{SUFFIX}.gz"))
        else:
            files.add(source)
    return sorted(files, key=lambda file: (file.name, file))


def read_recording(sources: Iterable[Path], skipped: Counter[str]) -> Iterator[Record]:
    """Yield the records of each file in the order written.

    A last line that a crash cut short is counted in `skipped`. Damage anywhere else is an
    InputError, since what follows it could not be reproduced.
    """
    for path in recording_files(sources):
        if path.stat().st_size == 0:  # made just before a crash, or on a full disk
            skipped["empty file"] += 1
            continue
        try:
            with _open(path) as file:
                _check_header(path, file)
                yield from _records(path, file, skipped)
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise InputError(f"{path}: cannot be unpacked ({error}); copy it again") from None


def _open(path: Path) -> BufferedIOBase:
    with path.open("rb") as file:
        packed = file.read(len(GZIP_MAGIC)) == GZIP_MAGIC
    return gzip.open(path) if packed else path.open("rb")


def _version(file: BufferedIOBase) -> int | None:
    header = file.readline(HEADER_BYTES).removeprefix(BOM).strip()
    number = header.removeprefix(SIGNATURE.encode())
    return int(number) if number != header and number.isdigit() else None


def _check_header(path: Path, file: BufferedIOBase) -> None:
    version = _version(file)
    if version is None:
        raise InputError(
            f"{path}, line 1: not a station's recording, which starts with {SIGNATURE.strip()!r};"
            " give the files as the station wrote them"
        )
    if version > VERSION:
        raise NewerVersionError(path, version, VERSION)


def _records(path: Path, file: BufferedIOBase, skipped: Counter[str]) -> Iterator[Record]:
    number = 1
    while line := file.readline(MAX_LINE_BYTES):
        number += 1
        if not line.endswith(b"\n") and len(line) < MAX_LINE_BYTES:
            skipped["torn last line"] += 1
        elif line.strip():
            try:
                time, group, kind, *fields = line.decode().strip().split("\t")
                content = _content(kind, fields)
                yield Record(_seconds(time), int(group), content, path, number)
            except (ValueError, TypeError, KeyError, RecursionError):
                raise damaged(path, number, repr(line[:60].decode(errors="replace"))) from None


def damaged(path: Path, line: int, detail: str) -> InputError:
    return InputError(
        f"{path}, line {line}: damaged record ({detail}); replay a copy that ends before this line"
    )


def _seconds(text: str) -> float:
    if not text.endswith("Z"):
        raise ValueError("not UTC")
    return datetime.fromisoformat(text).timestamp()


def _content(
    kind: str, fields: list[str]
) -> RecordedState | RecordedReading | Action | RecordedCommand | None:
    match kind, fields:
        case "reading", [sensor, value]:
            return RecordedReading(str(json.loads(sensor)), float(value))
        case "tick", []:
            return None
        case "action", [text]:
            action = dict(json.loads(text))
            action["values"] = tuple(map(float, action.get("values", ())))
            return Action(**action)
        case "command", [text]:
            return RecordedCommand(dict(json.loads(text)))
        case (("start" | "state"), [text]):
            whole = json.loads(text)
            settings = settings_adapter().validate_python(whole["settings"])
            return RecordedState(settings, dict(whole["state"]), running=kind == "state")
    raise ValueError("unknown record")

"""Saved state: one JSON object that holds what `Controller.save` returned.

    {"format": "fmt-controller state", "version": 1, "station": {...}, "core": {...}}

`station` is what the daemon keeps beside the core. A file of learnt statistics leaves it empty:

    write_state(path, SavedState(controller.save()))
    controller.learn_from(read_state(path).core)
"""

import json
import os
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fmt_controller.errors import InputError
from fmt_controller.recording.compact_json import compact_json

FORMAT = "fmt-controller state"
VERSION = 1
MAX_BYTES = 256_000_000


class NewerVersionError(InputError):
    """A later release wrote the file. It is not damaged, and must be left alone."""

    def __init__(self, path: Path, version: int, known: int) -> None:
        super().__init__(
            f"{path}: written in format version {version}, but this release reads up to"
            f" version {known}; upgrade fmt-controller"
        )


@dataclass(frozen=True)
class SavedState:
    core: dict[str, Any]
    station: dict[str, Any] = field(default_factory=dict)

    def encode(self) -> bytes:
        whole = {"format": FORMAT, "version": VERSION, "station": self.station, "core": self.core}
        return compact_json(whole, allow_nan=False).encode() + b"\n"


def write_state(path: Path, state: SavedState) -> None:
    write_atomically(path, state.encode())


def write_atomically(path: Path, content: bytes, *, private: bool = False) -> None:
    """Whatever happens meanwhile, a power cut included, `path` holds the old or the new content."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            if private:
                os.fchmod(file.fileno(), 0o600)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, path)
    except OSError:
        with suppress(OSError):
            partial.unlink()
        raise


def read_state(path: Path) -> SavedState:
    """Anything but a whole state of a known version is an InputError."""
    refusal = f"{path}: not a saved state or a file of learnt statistics from `fmtc tune`"
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{refusal}: it is larger than {MAX_BYTES // 1_000_000} MB")
    try:
        whole = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{refusal}: {error}") from None
    match whole:
        case {"format": str(name), "version": int(version)} if name == FORMAT and version > VERSION:
            raise NewerVersionError(path, version, VERSION)
        case {"format": str(name), "version": 1, "core": dict(core), "station": dict(station)}:
            if name == FORMAT:
                return SavedState(core, station)
    raise InputError(refusal)

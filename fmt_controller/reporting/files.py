"""Result files: complete or absent, and with users' text kept as text."""

import csv
import json
import math
import os
import re
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fmt_controller.errors import InputError


@contextmanager
def staged(out: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `out` only if the block completes.

    Other files in `out` stay, and none of `inputs` is ever overwritten.
    """
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file; give --out a folder")
    created = not out.exists()
    out.mkdir(parents=True, exist_ok=True)
    stage = Path(tempfile.mkdtemp(prefix=".partial-", dir=out))
    try:
        yield stage
        moves = [(f, out / f.relative_to(stage)) for f in sorted(stage.rglob("*")) if f.is_file()]
        kept = {path.resolve() for path in inputs}
        for _, target in moves:
            if target.resolve() in kept:
                raise InputError(f"{target} is an input and would be overwritten; change --out")
        with _uninterrupted():
            for source, target in moves:
                target.parent.mkdir(parents=True, exist_ok=True)
                os.replace(source, target)
    finally:
        shutil.rmtree(stage, ignore_errors=True)
        if created and not any(out.iterdir()):
            out.rmdir()


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ignore Ctrl-C for the moment it takes to rename finished files."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


def text_cell(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    return "'" + text if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text


def file_names(names: Iterable[str]) -> list[str]:
    """A safe and distinct file name for each of the users' names."""
    chosen: dict[str, str] = {}
    for name in names:
        stem = re.sub(r"[^\w.-]", "_", name).strip(".")[:60] or "_"
        candidate, count = stem, 1
        while candidate.lower() in chosen:
            count += 1
            candidate = f"{stem}-{count}"
        chosen[candidate.lower()] = candidate
    return list(chosen.values())


def plain(value: Any) -> Any:
    """`value` with arrays as lists and non-finite numbers as None, as strict JSON needs."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def to_json(value: Any) -> str:
    return json.dumps(plain(value), indent=2, ensure_ascii=False, allow_nan=False)


def write_json(path: Path, value: Any) -> None:
    path.write_text(to_json(value) + "\n", encoding="utf-8")


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """An unknown value is an empty cell."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        for row in (columns, *rows):
            writer.writerow(text_cell(c) if isinstance(c, str) else c for c in plain(list(row)))

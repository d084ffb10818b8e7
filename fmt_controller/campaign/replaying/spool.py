"""Keep the rows of one pass in a temporary file, so that the next pass need not parse them."""

import tempfile
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Self

import numpy as np

from fmt_controller.campaign.reading import Chunk

MAX_BYTES = 1_000_000_000  # two years of one series at 1 Hz


class ChunkSpool:
    """Past `MAX_BYTES`, or without room on the disk, it keeps nothing and is not `complete`."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self._shapes: list[tuple[int, ...]] = []

    def __enter__(self) -> Self:
        with suppress(OSError):
            self._file = tempfile.TemporaryFile()
        return self

    def __exit__(self, *error: object) -> None:
        self._drop()

    @property
    def complete(self) -> bool:
        return self._file is not None

    def add(self, chunk: Chunk) -> None:
        if self._file is None:
            return
        self._shapes.append(chunk.values.shape)
        try:
            for part in chunk:
                self._file.write(np.ascontiguousarray(part, np.float64).data)
            self._file.flush()
            if self._file.tell() > MAX_BYTES:
                self._drop()
        except OSError:
            self._drop()

    def chunks(self) -> Iterator[tuple[Chunk, float]]:
        """Each chunk, and the share of the rows that is done after it."""
        assert self._file is not None
        self._file.seek(0)
        done, total = 0, sum(rows for _, rows in self._shapes)
        for columns, rows in self._shapes:
            table = np.frombuffer(self._file.read(8 * (columns + 1) * rows)).reshape(-1, rows)
            done += rows
            yield Chunk(table[0], table[1:]), done / total

    def _drop(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            with suppress(OSError):
                file.close()

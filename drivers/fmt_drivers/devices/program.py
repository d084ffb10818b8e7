"""`driver = "program"`: run a program, and read one reading from each line that it prints."""

import os
import shutil
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from fmt_drivers.feed import Feed
from fmt_drivers.keys import Seconds, beside_station_file
from fmt_drivers.payloads import PushedOptions
from fmt_drivers.streaming import LineReader
from fmt_drivers.transport.channel import Channel
from fmt_drivers.transport.context import DriverContext
from fmt_drivers.transport.process import Launch, ProcessChannel

_Argument = Annotated[str, Field(max_length=4096, pattern=r"^[^\x00]*$")]


class ProgramSensor(PushedOptions):
    command: list[_Argument] = Field(min_length=1, max_length=256)
    output: Literal["stdout", "stderr"] = "stdout"
    # Twice the period of a logger that prints once a minute.
    silence_s: Seconds = 120.0

    _folder: Path = PrivateAttr(default=Path())

    @field_validator("command", mode="before")
    @classmethod
    def _is_a_list(cls, command: object) -> object:
        if isinstance(command, str):
            raise ValueError('no shell is used; write a list, such as ["dvb-fe-tool", "-m"]')
        return command

    @model_validator(mode="after")
    def _note_folder(self, info: ValidationInfo) -> Self:
        if not self.command[0]:
            raise ValueError("command must begin with the name of a program")
        self._folder = beside_station_file(Path(), info).absolute()
        return self

    @property
    def _program(self) -> str:
        """A bare name is looked up in PATH. A relative path starts at the station file."""
        name = self.command[0]
        return str(self._folder / os.path.expanduser(name)) if "/" in name else name

    def warnings(self) -> list[str]:
        if shutil.which(self._program):
            return []
        return [f"the program {self._program!a} is missing or not executable on this machine"]

    def open(self, equipment: DriverContext, feed: Feed) -> Channel:
        reader = LineReader(feed, self.parse, joins_mid_line=False)
        arguments = [self._program, *self.command[1:]]
        process = ProcessChannel(
            Launch(arguments, self._folder, self.output, self.silence_s), reader.take
        )
        process.watch(reader.restart)
        return equipment.channel(process, lambda: process)

"""Bench instruments: a programmable attenuator, a spectrum analyser and a polled receiver."""

import math
import re

from fmt_simulators.devices.base import Device, Meter, number

ATTENUATOR_STEP_DB = 0.25
FAILED, DONE, CLAMPED = "0", "1", "2"

KEYSIGHT_NO_MARKER = "9.91E+37"
ANRITSU_NO_MARKER = "-999.0"
ANALYSER_NOISE_PEAK_DBM = -110.0


class MiniCircuits(Device):
    """An RCDAT attenuator over Telnet or HTTP. It powers up at its greatest attenuation."""

    greeting = b"\n"

    def __init__(
        self,
        attenuation_db: float | None = None,
        channels: int = 1,
        max_db: float = 90.0,
        password: str | None = None,
    ) -> None:
        super().__init__()
        self.max_db = max_db
        self.channels_db = [max_db if attenuation_db is None else attenuation_db] * channels
        self.startup = "N"
        self.startup_db = max_db
        self._password = password
        self._admitted = password is None
        self._channel = 0

    @property
    def attenuation_db(self) -> float:
        """Of the channel that was set last."""
        return self.channels_db[self._channel]

    @attenuation_db.setter
    def attenuation_db(self, value: float) -> None:
        self.channels_db[self._channel] = value

    def connect(self) -> bytes:
        self._admitted = self._password is None
        return super().connect()

    def get(self, target: str) -> str | None:
        self.connect()
        return self._answer(target.removeprefix("/")).strip()

    def _answer(self, request: str) -> str:
        if login := re.match(r"PWD=([^;]*);", request):
            self._admitted = self._password in (None, login[1])
            request = request[login.end() :]
        if not self._admitted:
            return FAILED + "\r\n"
        return (self._execute(request.upper().removeprefix(":")) if request else DONE) + "\r\n"

    def _execute(self, command: str) -> str:
        answers = {
            "ATT?": " ".join(f"{value:.2f}" for value in self.channels_db),
            "MN?": f"MN=RCDAT-6000-{self.max_db:g}",
            "SN?": "SN=EMULATED",
            "FIRMWARE?": "E0",
        }
        if command in answers:
            return answers[command]
        if self.refuse:
            return FAILED
        if parts := re.fullmatch(r"(?:SETATT=|CHAN:([0-9]):SETATT:)(.*)", command):
            return self._attenuate(int(parts[1] or 1) - 1, number(parts[2]))
        if parts := re.fullmatch(r"STARTUPATT:INDICATOR:([LFN])", command):
            self._change("startup", parts[1])
            return DONE
        if parts := re.fullmatch(r"STARTUPATT:VALUE:([0-9]+\.?[0-9]*)", command):
            self._change("startup_db", min(float(parts[1]), self.max_db))
            return DONE
        return FAILED

    def _attenuate(self, channel: int, wanted_db: float | None) -> str:
        if wanted_db is None or wanted_db < 0 or not 0 <= channel < len(self.channels_db):
            return FAILED
        self._channel = channel
        steps = round(min(wanted_db, self.max_db) / ATTENUATOR_STEP_DB)
        self._change("attenuation_db", steps * ATTENUATOR_STEP_DB)
        return CLAMPED if wanted_db > self.max_db else DONE


class SpectrumAnalyser(Meter):
    """A SCPI marker. In single-sweep mode the marker holds the level of the last sweep.

    Without a signal it finds a noise peak. With `marker_on` false it answers `no_marker`.
    """

    def __init__(self, level_dbm: float = -65.33, no_marker: str = KEYSIGHT_NO_MARKER) -> None:
        super().__init__()
        self.level_dbm = level_dbm
        self.no_marker = no_marker
        self.marker_on = True
        self.continuous = True
        self._swept_dbm = level_dbm

    def measure(self, reading: float) -> None:
        self.level_dbm = reading if math.isfinite(reading) else ANALYSER_NOISE_PEAK_DBM

    def _answer(self, request: str) -> str:
        answers = [self._execute(part.strip().upper().lstrip(":")) for part in request.split(";")]
        return ";".join(filter(None, answers)) + "\n" if any(answers) else ""

    def _execute(self, command: str) -> str:
        """SCPI answers only queries. An unknown command gets no reply."""
        if self.continuous or re.fullmatch(r"INIT(IATE)?(:IMM(EDIATE)?)?", command):
            self._swept_dbm = self.level_dbm
        if mode := re.fullmatch(r"INIT(?:IATE)?:CONT(?:INUOUS)? +(ON|OFF|0|1)", command):
            self.continuous = mode[1] in ("ON", "1")
        if re.fullmatch(r"CALC(ULATE)?:MARK(ER)?[0-9]*:(Y|READ)\?", command):
            return f"{self._swept_dbm:.6E}" if self.marker_on else self.no_marker
        return {"*OPC?": "1", "*IDN?": "Emulated,Spectrum analyser,0,0"}.get(command, "")


class MitecReceiver(Meter):
    """A polled beacon receiver of 1991, for trying a generic poll-and-pattern sensor."""

    STATUS_BASE = 0x40
    BAD_COMMAND = 1 << 1
    NO_LEVEL = 1 << 4
    OUT_OF_RANGE = 1 << 5
    RANGE_DB = 40.0
    RETUNING_S = 0.5

    def __init__(self, level_db: float = -10.0) -> None:
        super().__init__()
        self.level_db = level_db
        self.channel = 1
        self._tuned_s = -math.inf

    def measure(self, reading: float) -> None:
        self.level_db = reading

    def _answer(self, request: str) -> str:
        status = self.STATUS_BASE
        if re.fullmatch("[1-5]", request) and not self.refuse:
            self._change("channel", int(request))
            self._tuned_s = self._now_s + self.RETUNING_S
        elif request != "?":
            status |= self.BAD_COMMAND
        depth_db = -self.level_db
        if self._now_s < self._tuned_s or not math.isfinite(depth_db):
            status, depth_db = status | self.NO_LEVEL, self.RANGE_DB
        if not 0 <= depth_db <= self.RANGE_DB:
            status, depth_db = status | self.OUT_OF_RANGE, min(max(depth_db, 0), self.RANGE_DB)
        body = f"{round(100 * depth_db):04d}{chr(status)}{self.channel}"
        return body + chr(sum(body.encode()) % 0x40 + 0x20) + "\r"

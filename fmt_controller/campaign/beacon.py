"""`fmtc beacon` as a function: from a SigMF recording to a CSV file of the beacon's level."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from fmt_controller.campaign.sigmf import SigmfRecording
from fmt_controller.errors import InputError
from fmt_controller.reporting.files import staged
from fmt_controller.times import iso_time
from fmt_drivers.sdr.receiver import BeaconMeasurement, BeaconReceiver
from fmt_drivers.sdr.settings import SEARCH_HZ, ReceiverSettings

HEADER = "time,level_db,noise_db,cn0_dbhz,frequency_hz,locked\n"


@dataclass
class BeaconSummary:
    """Counts are of rows, one for each second."""

    rows: int = 0
    locked: int = 0
    clipping: int = 0
    unusable: int = 0
    strongest: BeaconMeasurement | None = None
    rival_hz: float | None = None
    warnings: list[str] = field(default_factory=list)

    def add(self, found: BeaconMeasurement) -> None:
        self.rows += 1
        self.locked += found.locked
        self.clipping += found.clipping
        self.unusable += math.isnan(found.level_db)
        self.rival_hz = self.rival_hz if found.rival_hz is None else found.rival_hz
        if found.locked and (self.strongest is None or found.cn0_dbhz > self.strongest.cn0_dbhz):
            self.strongest = found


def measure_beacon(
    source: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    beacon_hz: float | None = None,
    search_hz: float = SEARCH_HZ,
    ignore_hz: Sequence[float] = (),
    sample_rate_hz: float | None = None,
    channel: int = 0,
) -> BeaconSummary:
    """The arguments are the options of `fmtc beacon`. `out` is written whole or not at all."""
    recording, out = SigmfRecording(Path(source), sample_rate_hz, channel), Path(out)
    if out.is_dir():
        raise InputError(f"--out {out} is a folder; name a file, such as levels.csv")
    if out.resolve() in (recording.meta_path.resolve(), recording.data_path.resolve()):
        raise InputError(f"--out {out} is the recording itself; name another file")
    if recording.duration_s < 1.0:
        raise _too_short(recording)
    settings = _settings(recording, beacon_hz, search_hz, tuple(ignore_hz))
    receiver, summary = BeaconReceiver(settings), BeaconSummary()
    with staged(out.parent) as stage, (stage / out.name).open("w", encoding="utf-8") as file:
        file.write(HEADER)
        last_s = -math.inf
        for data, time_s, centre_hz in recording.seconds():
            if time_s <= last_s:
                problem = f"core:datetime goes back after {iso_time(last_s)}; correct it"
                raise InputError(f"{recording.meta_path}: {problem}")
            found, last_s = receiver.measure(data, time_s, centre_hz), time_s
            file.write(_row(time_s, found))
            summary.add(found)
        if not summary.rows:
            raise _too_short(recording)
    summary.warnings = _warnings(summary, settings, recording.dated)
    return summary


def _too_short(recording: SigmfRecording) -> InputError:
    return InputError(
        f"{recording.data_path} holds {recording.duration_s:.3g} s of samples; a measurement needs"
        " one whole second without a gap"
    )


def _settings(
    recording: SigmfRecording,
    beacon_hz: float | None,
    search_hz: float,
    ignore_hz: tuple[float, ...],
) -> ReceiverSettings:
    centre_hz, half_hz = recording.captures[0].centre_hz, recording.rate_hz / 2
    nominal_hz = centre_hz if beacon_hz is None else beacon_hz
    if not abs(nominal_hz - centre_hz) <= half_hz:
        band = f"{centre_hz - half_hz:.0f} to {centre_hz + half_hz:.0f} Hz"
        raise InputError(f"--beacon-hz {nominal_hz:.0f} is outside the recording's band, {band}")
    if not (0 < search_hz < 1e12 and all(map(math.isfinite, ignore_hz))):
        raise InputError("--search-hz and --ignore-hz take frequencies in Hz, such as 250000")
    return ReceiverSettings(
        recording.sample_format, recording.rate_hz, nominal_hz, search_hz, ignore_hz
    )


def _row(time_s: float, found: BeaconMeasurement) -> str:
    """Without lock the level is `-inf`, as in every series here. An unknown value is blank."""
    numbers = (found.level_db, found.noise_db, found.cn0_dbhz, found.frequency_hz)
    cells = (
        "" if math.isnan(number) else f"{number:.{digits}f}"
        for number, digits in zip(numbers, (3, 3, 3, 1), strict=True)
    )
    return f"{iso_time(time_s)},{','.join(cells)},{found.locked:d}\n"


def _warnings(summary: BeaconSummary, settings: ReceiverSettings, dated: bool) -> list[str]:
    warnings = []
    if summary.clipping:
        warnings.append(f"the samples clip in {summary.clipping:,} s; record with a lower gain")
    if summary.unusable:
        warnings.append(
            f"{summary.unusable:,} s have no level: their samples clip heavily, are all zero,"
            " or are not numbers"
        )
    if not summary.locked and summary.unusable < summary.rows:
        warnings.append(
            f"no carrier was found within {settings.search_hz:.0f} Hz of {settings.nominal_hz:.0f}"
            " Hz; see --beacon-hz and --search-hz"
        )
    if summary.rival_hz is not None:
        warnings.append(
            f"a carrier at {summary.rival_hz:.0f} Hz was stronger than the one that was followed;"
            " if it is the beacon, select it with --beacon-hz and --search-hz"
        )
    if not dated:
        warnings.append("the recording has no core:datetime, so its times count from 1970-01-01")
    return warnings

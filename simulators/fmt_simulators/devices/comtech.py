"""Comtech EF Data's remote-control packets: the LPOD amplifier and the CDM modems.

Where the manuals are silent, these are guesses: the LPOD refuses a value off its 0.25 dB grid, a
refusal is the qualifier `*`, the CDM-760 has no MODCOD command, and the identity strings are made
up.
"""

import math
import re
from collections.abc import Callable, Container
from dataclasses import dataclass
from typing import Self

from fmt_simulators.devices.base import Device, Meter

PACKET = re.compile(r"<([0-9]{1,4})/(\w{3})([=?])(.*)$")

ACCEPTED = "="
ACCEPTED_WITH_SIDE_EFFECT = "+"
BAD_ARGUMENT = "?"
UNKNOWN_CODE = "!"
NOT_ALLOWED = "*"
BUSY_OR_LOCAL = "#"
LOCKED_OUT = "^"

LPOD_SETTLING_S = 0.1
LPOD_STEP_DB = 0.25
LPOD_RANGE_DB = 20.0


class _AddressedUnit(Device):
    """One address. `locked_out` makes it answer `^`, as when another remote mode is in force."""

    def __init__(self, address: int) -> None:
        super().__init__()
        self.address = address
        self.locked_out = False
        self._queries: dict[str, Callable[[], str]] = {}
        self._setters: dict[str, Callable[[str], str]] = {}

    def _answer(self, request: str) -> str:
        packet = PACKET.search(request)
        if not packet or int(packet[1]) != self.address:
            return ""
        code = self._spelling(packet[2])
        return f">{self.address:04d}/{code}{self._outcome(code, packet[3], packet[4])}\r\n"

    def _outcome(self, code: str, qualifier: str, argument: str) -> str:
        if code not in self._queries:
            return UNKNOWN_CODE
        if self.locked_out:
            return LOCKED_OUT
        if qualifier == "?":
            return BAD_ARGUMENT if argument else ACCEPTED + self._queries[code]()
        if self.refuse or code not in self._setters:
            return NOT_ALLOWED
        return BUSY_OR_LOCAL if self._drops_command() else self._setters[code](argument)

    def _spelling(self, code: str) -> str:
        return code

    def _drops_command(self) -> bool:
        raise NotImplementedError

    def _choice(self, code: str, attribute: str, allowed: Container[int]) -> None:
        """Offer a setting that is a small whole number."""

        def choose(argument: str) -> str:
            if not re.fullmatch("[0-9]{1,2}", argument) or int(argument) not in allowed:
                return BAD_ARGUMENT
            self._change(attribute, int(argument))
            return ACCEPTED

        self._queries[code] = lambda: str(int(getattr(self, attribute)))
        self._setters[code] = choose


class Lpod(_AddressedUnit):
    """An LPOD block up-converter, as it leaves the factory: 10 dB, with its amplifier off.

    It is busy for 100 ms after each command, and for as many further commands as `busy` counts.
    A value off its 0.25 dB grid is refused, since what the real unit does with one is unknown.
    """

    def __init__(self, address: int = 1, attenuation_db: float = 10.0) -> None:
        super().__init__(address)
        self.attenuation_db = attenuation_db
        self.mute = 0  # 2: muted by hardware, like `hardware_mute`
        self.hardware_mute = False  # a fault or the mute input; `mute` applies again afterwards
        self.amplifier_on = 0
        self.online = 1
        self.busy = 0
        self._ready_s = -math.inf
        self._choice("MUT", "mute", (0, 1))
        self._choice("AMP", "amplifier_on", (0, 1))
        self._choice("ONL", "online", (0, 1))
        self._queries["MUT"] = lambda: str(2 if self.hardware_mute else self.mute)
        self._queries["ATT"] = lambda: f"{self.attenuation_db:05.2f}"
        self._queries["RCS"] = self._configuration
        self._setters["ATT"] = self._attenuate

    @property
    def radiating(self) -> bool:
        return bool(self.amplifier_on) and not (self.mute or self.hardware_mute)

    def commission(self) -> Self:
        """Switch the amplifier on, as an installer would."""
        self.amplifier_on = 1
        return self

    def _spelling(self, code: str) -> str:
        return code.upper()

    def _drops_command(self) -> bool:
        if self.busy:
            self.busy -= 1
            return True
        if self._now_s < self._ready_s:
            return True
        self._ready_s = self._now_s + LPOD_SETTLING_S
        return False

    def _attenuate(self, argument: str) -> str:
        if not re.fullmatch(r"[0-9]{2}\.[0-9]{2}", argument):
            return BAD_ARGUMENT
        if float(argument) > LPOD_RANGE_DB or float(argument) % LPOD_STEP_DB:
            return BAD_ARGUMENT
        self._change("attenuation_db", float(argument))
        return ACCEPTED

    def _configuration(self) -> str:
        return "".join(f"\r{code}={self._queries[code]()}" for code in ("ATT", "AMP", "MUT", "ONL"))


@dataclass(frozen=True)
class _ModemFacts:
    codes: str
    signed_power: bool = False
    if_range_dbm: tuple[float, float] = (-40.0, 0.0)
    l_band_range_dbm: tuple[float, float] = (-40.0, 0.0)
    quality_top_db: float = 16.0
    marks_top: bool = False  # says `+016` rather than `16.0`


_CDM_570 = _ModemFacts("TPL TXO AUP PLI EBN RSL", if_range_dbm=(-25.0, 0.0))
_CDM_625 = _ModemFacts("TPL TXO AUP PLI EBN REB RSL", marks_top=True)
MODELS = {
    "CDM-570": _CDM_570,
    "CDM-570A": _CDM_570,
    "CDM-570L": _ModemFacts(_CDM_570.codes),
    "CDM-600": _ModemFacts("TXO EBN REB"),
    "CDM-625": _CDM_625,
    "CDM-625A": _CDM_625,
    "CDM-710": _ModemFacts(
        "TPL TXO ESN LNK TMM TMD TCR", True, (-20.0, 0.0), (-25.0, -5.0), 22.0, True
    ),
    "CDM-760": _ModemFacts("TPL TXO PCS RSL", True, (-25.0, 0.0)),
    "CDM-840": _ModemFacts("TPL TXO TMC", True),
}

# The CDM-710's TCR codes that DVB-S2 allows with each TMD code; 16QAM (2) has none.
DVB_S2_RATES = {
    0: (8, 2, 7, 0, 3, 4, 5, 6),
    1: (2, 7, 0, 4, 5, 6),
    3: (7, 0, 3, 4, 5, 6),
    4: (0, 3, 4, 5, 6),
}
SIGNAL_RANGE_DBM = (-90.0, -20.0)
CDM_570_WEAKEST_DBM = -99.0
# A CDM-625 in mode 2 (manual) or 3 (AUPC) has its 20 dB attenuator switched in.
AUPC_MODES, LOW_POWER_MODES = (1, 3), (2, 3)
LOW_POWER_RANGE_DBM = (-65.0, -20.0)


class ComtechModem(_AddressedUnit, Meter):
    """A CDM modem of one of the `MODELS`; a code that the model lacks is answered `!`.

    `quality_db` is its Eb/N0 or Es/N0 (None: unlocked). In `local` mode commands are answered `#`.
    """

    def __init__(
        self, model: str, address: int = 0, power_dbm: float = -20.0, l_band: bool = False
    ) -> None:
        super().__init__(address)
        self.model = model.upper()
        if self.model not in MODELS:
            raise ValueError(f"no emulator of {model!r}; choose from {', '.join(MODELS)}")
        self._facts = MODELS[self.model]
        self._range_dbm = self._facts.l_band_range_dbm if l_band else self._facts.if_range_dbm
        self.power_dbm = power_dbm
        self.carrier = 1  # a CDM-625 also reports 2-9, its inhibit states
        self.aupc = 0
        self.aupc_boost_db = 0.0
        self.local = False
        self.edmac = True
        self.quality_db: float | None = 10.0
        self.threshold_db = 1.0  # the link margin is counted from here
        self.signal_dbm = -45.5
        self.modulation = 0
        self.code_rate = 8
        self.modcod = 1
        self._offer_codes()

    def measure(self, reading: float) -> None:
        """The reading becomes both the quality and the signal level: ask for the one you mean."""
        locked = math.isfinite(reading)
        self.quality_db = reading if locked else None
        self.signal_dbm = reading if locked else -math.inf

    def _offer_codes(self) -> None:
        self._choice("TXO", "carrier", (0, 1))
        self._choice("AUP", "aupc", range(4 if self._facts is _CDM_625 else 2))
        self._choice("PCS", "aupc", (0, 1))
        self._choice("TMC", "modcod", range(13))
        self._setters |= {"TPL": self._set_power, "TMD": self._modulate, "TCR": self._code}
        self._queries |= {
            "TPL": self._power,
            "PLI": lambda: f"{self.aupc_boost_db:.1f}" if self.aupc in AUPC_MODES else "x.x",
            "EBN": self._quality,
            "ESN": self._quality,
            "REB": lambda: self._quality(lowest_db=2.0) if self.edmac else "xx.x",
            "LNK": self._link_margin,
            "RSL": self._signal,
            "TMM": lambda: "1",
            "TMD": lambda: str(self.modulation),
            "TCR": lambda: str(self.code_rate),
        }
        self._queries = {code: self._queries[code] for code in self._facts.codes.split()}

    def _drops_command(self) -> bool:
        return self.local

    def _power(self) -> str:
        return ("-" if self._facts.signed_power else "") + f"{abs(self.power_dbm):04.1f}"

    def _set_power(self, argument: str) -> str:
        if self.aupc and self.model.startswith("CDM-570"):
            return NOT_ALLOWED
        signed = self._facts.signed_power
        if not re.fullmatch(("[-+]" if signed else "") + r"[0-9]{2}\.[0-9]", argument):
            return BAD_ARGUMENT
        power_dbm = float(argument) if signed else -float(argument)
        low_dbm, high_dbm = LOW_POWER_RANGE_DBM if self.aupc in LOW_POWER_MODES else self._range_dbm
        if not low_dbm <= power_dbm <= high_dbm:
            return BAD_ARGUMENT
        self._change("power_dbm", power_dbm)
        return ACCEPTED

    def _quality(self, lowest_db: float = 0.0) -> str:
        top_db = self._facts.quality_top_db
        if self.quality_db is None:
            return "99.9"
        if self.quality_db > top_db and self._facts.marks_top:
            return f"+{top_db:03.0f}"
        return f"{min(max(self.quality_db, lowest_db), top_db):04.1f}"

    def _link_margin(self) -> str:
        if self.quality_db is None:
            return "00.0"
        return f"{max(self.quality_db - self.threshold_db, 0.1):04.1f}"

    def _signal(self) -> str:
        level_dbm = self.signal_dbm
        weakest_dbm, strongest_dbm = SIGNAL_RANGE_DBM
        if self.model.startswith("CDM-570"):
            if level_dbm < CDM_570_WEAKEST_DBM:
                return "LT99"
            return "GT20" if level_dbm > strongest_dbm else f"=={-level_dbm:02.0f}"
        if not weakest_dbm <= level_dbm <= strongest_dbm:
            return "GT-20" if level_dbm > strongest_dbm else "LT-90"
        if self.model == "CDM-760":
            return f"EQ{level_dbm:.0f}"
        return f"{round(level_dbm * 2) / 2:.1f}"

    def _modulate(self, argument: str) -> str:
        if not re.fullmatch("[0-4]", argument):
            return BAD_ARGUMENT
        rates = DVB_S2_RATES.get(int(argument))
        if not rates:
            return NOT_ALLOWED
        self._change("modulation", int(argument))
        if self.code_rate in rates:
            return ACCEPTED
        self._change("code_rate", rates[0])
        return ACCEPTED_WITH_SIDE_EFFECT

    def _code(self, argument: str) -> str:
        if not re.fullmatch("[0-8]", argument):
            return BAD_ARGUMENT
        if int(argument) not in DVB_S2_RATES[self.modulation]:
            return NOT_ALLOWED
        self._change("code_rate", int(argument))
        return ACCEPTED

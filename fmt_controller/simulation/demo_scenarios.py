"""The demo's stations, and the storms that cross them."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime

from fmt_simulators.weather import Cell, Receiver, Scene

START_S = datetime(2025, 1, 15, 15, tzinfo=UTC).timestamp()

GATEWAY = """\
# The station of `fmtc demo`. To run it yourself, in two terminals:
#   fmtc simulate --config demo-station.toml --broker --speed 10
#   fmtc run demo-station.toml

[station]
name = "synthetic-demo"
state_dir = "demo-state"

[http]
listen = {listen}

[mqtt]
host = "127.0.0.1"
port = {broker_port}

[[sensor]]
name = "beacon"
frequency_ghz = 29.5
url = "./beacon.tty"

[[link]]
name = "uplink"
sensors = ["beacon"]
frequency_ghz = 29.5
clear_sky_esn0_db = 15.0
horizon_s = 10
risk = 0.01

[link.power]
max_boost_db = 8
driver = "mqtt"
topic = "demo/uplink/power"
readback_topic = "demo/uplink/power/state"

[link.acm]
table = "dvb-s2"
driver = "mqtt"
topic = "demo/uplink/modcod"
readback_topic = "demo/uplink/modcod/state"
"""

WITH_RADIO = GATEWAY.replace(
    'url = "./beacon.tty"\n',
    """\
driver = "rtl_tcp"
url = "tcp://127.0.0.1:{radio_port}"
beacon_hz = 1_250_000_000
sample_rate_hz = 240_000  # light enough to play fast; with a real LNB, leave this line out
""",
)

SECOND_SITE = """
[link.carrier]
driver = "mqtt"
topic = "demo/uplink/carrier"
readback_topic = "demo/uplink/carrier/state"

[link.diversity]
return_after_s = 120

[[link.backup]]
name = "north"
kind = "site"
sensors = ["north-beacon"]
switch_time_s = 5

[link.backup.power]
max_boost_db = 8
driver = "mqtt"
topic = "demo/north/power"
readback_topic = "demo/north/power/state"

[link.backup.acm]
table = "dvb-s2"
driver = "mqtt"
topic = "demo/north/modcod"
readback_topic = "demo/north/modcod/state"

[link.backup.carrier]
driver = "mqtt"
topic = "demo/north/carrier"
readback_topic = "demo/north/carrier/state"

[[sensor]]
name = "north-beacon"
frequency_ghz = 29.5
url = "./north-beacon.tty"
"""


@dataclass(frozen=True)
class Scenario:
    story: str
    station: str  # a station file, with {listen}, {broker_port} and {radio_port} to fill in
    cells: tuple[Cell, ...]
    duration_s: float
    scale_db: float  # the top of the chart
    distance_km: float = 0.0

    @property
    def scene(self) -> Scene:
        return Scene(
            receivers=[Receiver(drift_db_h=0.09, ratio_scatter=0.0)],
            positions_km=[0.0],
            cells=self.cells,
            start_s=START_S,
            duration_s=self.duration_s,
        )


SCENARIOS = {
    "storm": Scenario(
        story="A synthetic storm crosses a 29.5 GHz uplink",
        station=GATEWAY,
        cells=(
            Cell(120, 2.5, rise_s=130, fall_s=260),
            Cell(420, 10, rise_s=260, hold_s=70, fall_s=540),
        ),
        duration_s=1440,
        scale_db=24,
    ),
    "diversity": Scenario(
        story="A synthetic storm crosses two sites, 9 km apart",
        station=GATEWAY + SECOND_SITE,
        cells=(Cell(120, 17, rise_s=260, hold_s=140, fall_s=260),),
        duration_s=1620,
        scale_db=36,
        distance_km=9.0,
    ),
}
SCENARIOS["sdr"] = replace(
    SCENARIOS["storm"],
    story="A software radio measures a synthetic storm",
    station=WITH_RADIO,
)

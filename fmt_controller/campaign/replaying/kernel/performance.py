"""Outage, throughput and boost that one controller achieved on one link."""


class LinkPerformance:
    """Sums over the judged time, each second of which is up, in `outage_s` or in `unknown_s`.

    `outage_s` includes `switching_s` and `unlocked_s`.
    """

    def __init__(self) -> None:
        self.judged_s = 0.0
        self.outage_s = 0.0
        self.switching_s = 0.0
        self.unlocked_s = 0.0
        self.unknown_s = 0.0  # up at the loss read, but the sensor was at its limit
        self.over_drive_db_seconds = 0.0
        self.bit_seconds = 0.0  # bits per nominal symbol, times seconds
        self.boost_db_seconds = 0.0
        self.outages = 0
        self.commands = 0
        self.switches = 0
        self.down = False

    def add_up(self, weight_s: float, bits: float, boost_db: float, at_least: bool) -> None:
        """If the loss is known only to be `at_least` so deep, nothing counts as carried."""
        self.judged_s += weight_s
        if at_least:
            self.unknown_s += weight_s
        else:
            self.bit_seconds += weight_s * bits
        self.boost_db_seconds += weight_s * boost_db
        self.down = False

    def add_down(self, weight_s: float, boost_db: float, unlocked: bool) -> None:
        self.judged_s += weight_s
        self.outage_s += weight_s
        self.boost_db_seconds += weight_s * boost_db
        if unlocked:
            self.unlocked_s += weight_s
        if not self.down:
            self.outages += 1
            self.down = True

    def add_switching(self, weight_s: float) -> None:
        """No carrier is on."""
        self.add_down(weight_s, 0.0, False)
        self.switching_s += weight_s

    def copy(self) -> "LinkPerformance":
        twin = LinkPerformance()
        twin.judged_s = self.judged_s
        twin.outage_s = self.outage_s
        twin.switching_s = self.switching_s
        twin.unlocked_s = self.unlocked_s
        twin.unknown_s = self.unknown_s
        twin.over_drive_db_seconds = self.over_drive_db_seconds
        twin.bit_seconds = self.bit_seconds
        twin.boost_db_seconds = self.boost_db_seconds
        twin.outages = self.outages
        twin.commands = self.commands
        twin.switches = self.switches
        twin.down = self.down
        return twin

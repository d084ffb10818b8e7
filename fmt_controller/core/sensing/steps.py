"""Equipment steps: the level jumps within seconds, and is flat on both sides of the jump.

This finds the jumps. Whether one lasts, and so enters the baseline, is for `baseline` to decide.
"""

import math
from typing import ClassVar, Final

from fmt_controller.core.sensing.arithmetic import median_of_three
from fmt_controller.core.sensing.averages import NoiseEstimate
from fmt_controller.core.snapshot import Keys

# The factors below are judgements, checked on synthetic steps and rain at 1 to 60 s a reading.
MIN_STEP_DB: Final = 0.8  # over two steps of a coarse receiver; a smaller one passes as drift
EDGE_S: Final = 22.0  # a jump of a few seconds can spoil the slots on both sides of it
MAX_EDGE_SLOTS: Final = 4  # EDGE_S in slots of the shortest length
FLANK_SLOTS: Final = 3  # on each side of the edge: the fewest that have a median
KEPT_SLOTS: Final = 20  # the edge, its flanks, and ten more to measure the noise before it
NOISE_MEMORY_SLOTS: Final = 200.0  # a quarter of an hour or more
STANDS_OUT_NOISES: Final = 3.0  # a jump is at least this many times the noise
RAINY_NOISES: Final = 1.8  # a level this much rougher than clear sky is in rain
FLANK_DB: Final = 0.2  # a flat flank may spread by this,
FLANK_NOISES: Final = 3.5  # plus this many times the noise
MATCH_NOISES: Final = 3.6  # about 3 standard deviations of a difference
MATCH_DB: Final = 0.35  # drift while the step is awaited, or one step of a coarse receiver
RAMP_SHARE: Final = 0.3  # flanks this steep, against the edge, make it a ramp
SIZE_SHARE: Final = 0.03  # a weaker signal is noisier, so limits grow with the jump


class StepDetector:
    """Watches the mean level of successive slots of a few seconds, or of one reading each."""

    SAVED: ClassVar[Keys] = {
        "noise": "noise",
        "levels_db": "levels_db",
        "newest": "newest",
        "usable": "usable",
    }

    def __init__(self) -> None:
        self.noise = NoiseEstimate(NOISE_MEMORY_SLOTS)
        self.levels_db = [0.0] * KEPT_SLOTS
        self.newest = 0
        self.usable = 0  # slots since the last jump

    def inconsistency(self) -> str:
        inside = self.newest < KEPT_SLOTS and self.usable <= KEPT_SLOTS
        return "" if inside else "an index lies outside the ring"

    def start(self, level_db: float) -> None:
        """Take the level to have been this all along."""
        self.levels_db = [level_db] * KEPT_SLOTS
        self.usable = KEPT_SLOTS

    def update(self, level_db: float, slot_s: float, dry: bool) -> float:
        """Take a slot's level. Returns the size of a jump three slots back, or 0."""
        if dry:
            self.noise.update(level_db - self._ago(0))
        self.newest = (self.newest + 1) % KEPT_SLOTS
        self.levels_db[self.newest] = level_db
        self.usable = min(self.usable + 1, KEPT_SLOTS)
        after = FLANK_SLOTS - 1
        before = after + _edge_slots(slot_s)
        edge_db = self._ago(after) - self._ago(before)
        if math.fabs(edge_db) < MIN_STEP_DB or self.usable < before + FLANK_SLOTS:
            return 0.0
        if self._is_ramp(edge_db, before) or not self._is_jump(math.fabs(edge_db), before):
            return 0.0
        self.usable = FLANK_SLOTS
        return edge_db

    def fall_db(self, slot_s: float) -> float:
        """The fall over the last edge. One reading may hold only part of it, so two at least."""
        return self._ago(max(2, _edge_slots(slot_s))) - self._ago(0)

    def matches(self, change_db: float, jump_db: float) -> bool:
        """Whether a jump explains all of a change of level. Rain that sets in fast goes on."""
        slack_db = max(MATCH_DB, MATCH_NOISES * self.noise.mean_db)
        return math.fabs(change_db - jump_db) <= slack_db + SIZE_SHARE * math.fabs(jump_db)

    def _is_ramp(self, edge_db: float, before: int) -> bool:
        """Whether the flanks slope the same way as the edge, and nearly as steeply."""
        flanks_db = self._ago(0) - self._ago(2) + self._ago(before) - self._ago(before + 2)
        slope_db = 0.25 * (flanks_db if edge_db > 0.0 else -flanks_db) - 0.5 * self.noise.mean_db
        return slope_db * float(before - FLANK_SLOTS + 1) > RAMP_SHARE * math.fabs(edge_db)

    def _is_jump(self, size_db: float, before: int) -> bool:
        noise_db = max(self.noise.mean_db, self._roughness_db(before))
        flat_db = FLANK_DB + FLANK_NOISES * noise_db + SIZE_SHARE * size_db
        next_db = math.fabs(self._ago(FLANK_SLOTS - 2) - self._ago(before - 1))
        if next_db > size_db and before > FLANK_SLOTS:
            return False  # the next slot frames it better
        if size_db < 0.5 * flat_db or max(self._spread_db(0), self._spread_db(before)) > flat_db:
            return False
        if noise_db > RAINY_NOISES * self.noise.mean_db:  # rain's changes add up over the edge
            noise_db *= math.sqrt(float(before - FLANK_SLOTS + 1))
        lasting_db = math.fabs(self._median_db(0) - self._median_db(before))
        return lasting_db >= max(STANDS_OUT_NOISES * noise_db, MIN_STEP_DB)

    def _ago(self, slots: int) -> float:
        return self.levels_db[(self.newest + KEPT_SLOTS - slots) % KEPT_SLOTS]

    def _roughness_db(self, newest: int) -> float:
        """The mean change from slot to slot before this one, back to the last jump at most."""
        total_db = 0.0
        for slot in range(newest, self.usable - 1):
            total_db += math.fabs(self._ago(slot) - self._ago(slot + 1))
        return total_db / float(self.usable - 1 - newest)

    def _median_db(self, newest: int) -> float:
        return median_of_three(self._ago(newest), self._ago(newest + 1), self._ago(newest + 2))

    def _spread_db(self, newest: int) -> float:
        first, second, third = self._ago(newest), self._ago(newest + 1), self._ago(newest + 2)
        return max(first, max(second, third)) - min(first, min(second, third))


def _edge_slots(slot_s: float) -> int:
    return max(1, min(MAX_EDGE_SLOTS, int(EDGE_S / slot_s)))

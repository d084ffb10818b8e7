"""The likeliest clear-sky level of a receiver whose gain drifts, from past readings alone.

Rain only lowers a level, never holds it flat, and takes more than seconds to set in. Hence:

- the baseline rises to a higher level within minutes;
- it sinks no faster than gain drifts, and only towards a flat level that is close to it;
- a jump after which the level stays flat is an equipment step, and is absorbed;
- a radiometer on the same path overrules all this, since it knows whether it rains.

Snow and mispointing mislead it, so no decision rests on it alone: see `loss_bounds.py`.
"""

import math
from typing import ClassVar, Final

from fmt_controller.core.sensing.arithmetic import HOUR_S, MINUTE_S, median_of_three
from fmt_controller.core.sensing.averages import BlockMean
from fmt_controller.core.sensing.flatness import DRIFT_DB_S, FlatnessDetector
from fmt_controller.core.sensing.long_term_level import LongTermLevel
from fmt_controller.core.sensing.signal_loss import SignalLossDetector
from fmt_controller.core.sensing.steps import EDGE_S, MIN_STEP_DB, StepDetector
from fmt_controller.core.snapshot import Key, Keys

SLOT_S: Final = 4.9  # just under 5 s and 30 s, so that readings at those intervals each close one
BLOCK_S: Final = 29.0
LONGEST_BLOCK_S: Final = 10.0 * MINUTE_S  # a longer gap is no evidence of anything
FIRST_READINGS: Final = 12  # averaged into the first baseline; more could take in a fade
FALSE_START_S: Final = 2.0 * MINUTE_S  # a receiver may send nonsense while it starts
PROVEN_S: Final = HOUR_S  # until then, a baseline from the first readings may lie in rain

CLEAR_DB: Final = 0.6  # two steps of a coarse receiver
SHALLOW_DB: Final = 1.5  # gain does not get further ahead of the baseline than this
FOLLOWING_S: Final = 10.0 * MINUTE_S  # lags the fastest daily swing by only 0.1 dB
RISING_S: Final = MINUTE_S  # a higher level proves the baseline too low, so it follows fast
RISEN_DB: Final = 0.25  # beyond the noise; less is followed slowly, or noise would lift it
DRIFT_FLAT_S: Final = HOUR_S  # light rain sinks as slowly as gain does, but not as smoothly
HIDDEN_DRIFT_DB_S: Final = 0.5 / HOUR_S  # the daily swing goes on under a fade
AFTER_RAIN_FLAT_S: Final = 15.0 * MINUTE_S  # a wet antenna dries in about this time
SETTLED_S: Final = 6.0 * MINUTE_S  # enough blocks to measure their scatter

SAME_EDGE_S: Final = 3.0 * MINUTE_S  # jumps closer than this are parts of one change
STEP_UP_S: Final = 10.0 * MINUTE_S  # longer than a sun transit
STEP_FLAT_S: Final = 18.0 * MINUTE_S  # rain that sets in within seconds is never flat this long
DOUBTFUL_STEP_FLAT_S: Final = 90.0 * MINUTE_S  # where slow readings may have hidden an onset
SMOOTH_FOR_S: Final = 4.0 * HOUR_S  # as smooth as clear sky for this long is not rain
MAX_STEP_DOWN_DB: Final = 10.0  # the largest gain step seen on a beacon receiver was 8.1 dB
GONE_DB: Final = 20.0  # a signal that stays this far down is taken as gone within minutes

WITNESS_AGE_S: Final = 3.0 * MINUTE_S  # three readings of a slow radiometer
WITNESS_DRY_DB: Final = 0.5  # cloud alone causes up to this much


class Baseline:
    """Readings are averaged into slots, which show jumps, and those into blocks, which move it."""

    SAVED: ClassVar[Keys] = {
        "level_db": "level_db",
        "slot": "slot",
        "block": "block",
        "jumps": "jumps",
        "plateau": "flatness",
        "usual": "long_term",
        "collapse": "signal_loss",
        "readings": "readings",
        "second_db": "second_db",
        "guessed": "guessed",
        "jump_db": "jump_db",
        "jump_age_s": "jump_age_s",
        "jump_from_clear": "jump_from_clear",
        "hidden_db": "hidden_db",
        "former_db": "former_db",
        "too_steep": Key("too_steep", since=2),
        "witness_db": "witness_db",
        "witness_s": "witness_s",
        "lost": "lost",
    }

    def __init__(self, clear_sky_db: float) -> None:
        """`clear_sky_db` is NaN where the first readings are to start the baseline."""
        self.level_db = clear_sky_db
        self.slot = BlockMean()
        self.block = BlockMean()
        self.jumps = StepDetector()
        self.flatness = FlatnessDetector()
        self.long_term = LongTermLevel()
        self.signal_loss = SignalLossDetector()
        self.readings = 0
        self.second_db = math.nan
        self.guessed = math.isnan(clear_sky_db)
        self.jump_db = 0.0  # the sum of the jumps that are neither absorbed nor undone
        self.jump_age_s = 0.0
        self.jump_from_clear = False
        self.former_db = math.nan  # the baseline before the last step up
        self.hidden_db = 0.0  # how far the gain may have drifted under the last fade
        self.too_steep = False  # the level left the baseline faster than any rain can
        self.witness_db = math.nan
        self.witness_s = -math.inf
        self.lost = False  # the signal fell away too far for a change of gain, and stays away
        self.step_db = 0.0  # a step just recognised, for the caller to report and reset

    def update(self, time_s: float, level_db: float, interval_s: float, censored: bool) -> None:
        if self.readings < FIRST_READINGS:
            self._start(time_s, level_db)
        self.slot.add(level_db)
        if time_s - self.slot.start_s >= SLOT_S:
            self._close_slot(time_s, max(interval_s, SLOT_S), censored)

    def set(self, time_s: float, level_db: float) -> None:
        """This is clear sky, on better authority than the readings' history."""
        self._absorb(level_db)
        self._restart(time_s, level_db)

    def witness(self, time_s: float, drop_db: float, level_db: float) -> None:
        """An absolute sensor says that rain holds the present level this far below clear sky."""
        self.witness_db = drop_db
        self.witness_s = time_s
        if self.guessed and level_db + drop_db > self.level_db + CLEAR_DB:
            self._absorb(level_db + drop_db)
        self.guessed = self.guessed and self.readings < FIRST_READINGS

    def note_steep_fall(self, level_db: float, censored: bool) -> None:
        """A large fall that no rain can cause. If it ends at the floor, the signal is gone."""
        self.too_steep = True
        if censored:
            self._lose(level_db)

    def stepped_down(self, level_db: float) -> bool:
        """A jump from clear sky explains all of this level, which is the mean of a minute.

        Rain that sets in like a jump has moved on by then.
        """
        fall = self.signal_loss
        if fall.fall_db > 0.0 and fall.has_lasted(fall.slot_s(), self.too_steep):
            return True  # what is left of a signal that fell away is noise, and need not be flat
        if self.jump_db >= 0.0 or not self._jumped_alone():
            return False
        return self.jumps.matches(level_db - self.level_db, self.jump_db)

    def _jumped_alone(self) -> bool:
        return self.jump_from_clear and self.jump_age_s - self.flatness.flat_s <= SETTLED_S

    def _restart(self, time_s: float, level_db: float) -> None:
        self.slot.restart(time_s)
        self.block.restart(time_s)
        self.jumps.start(level_db)
        self.flatness.start(level_db)

    def _start(self, time_s: float, level_db: float) -> None:
        """Start from the median of three readings, then average in those that are like it."""
        self.readings += 1
        if self.readings == 1:
            self._restart(time_s, level_db)
        if not self.guessed:
            return
        if self.readings == 1:
            self.level_db = level_db
        elif self.readings == 2:
            self.second_db = level_db
        elif self.readings == 3:
            self.level_db = median_of_three(self.level_db, self.second_db, level_db)
            self._restart(time_s, self.level_db)
        elif math.fabs(level_db - self.level_db) < CLEAR_DB:
            self.level_db += (level_db - self.level_db) / float(self.readings)
        if self.readings <= 3:
            self.long_term.reset(self.level_db)
        else:  # slow polls take hours to get through these, and that clear sky counts
            self.long_term.level_db = self.level_db

    def _close_slot(self, time_s: float, slot_s: float, censored: bool) -> None:
        slot_db = self.slot.close(time_s)
        if (
            self.lost
            and not censored
            and 2.0 * slot_db > self.level_db + self.signal_loss.landing_db
        ):
            self.lost = False
            self.signal_loss.clear()
            self.flatness.start(slot_db)  # forget the noise, which lay flat
        dry = self.level_db - self.flatness.level_db < CLEAR_DB
        dry = dry and self.level_db - slot_db < SHALLOW_DB
        jump_db = self.jumps.update(slot_db, slot_s, dry)
        self._watch_for_loss(time_s, slot_db, slot_s, censored)
        if jump_db != 0.0:
            self._note_jump(jump_db, slot_db)
        self.block.add(slot_db)
        block_s = time_s - self.block.start_s
        if block_s >= BLOCK_S:
            block_s = min(block_s, LONGEST_BLOCK_S)
            self.flatness.update(self.block.close(time_s), block_s, dry)
            self._judge_block(time_s, block_s, slot_s, censored)

    def _watch_for_loss(self, time_s: float, slot_db: float, slot_s: float, censored: bool) -> None:
        if self.lost:
            return
        depth_db = self.level_db - slot_db
        detector = self.signal_loss
        detector.update(slot_db, self.jumps.fall_db(slot_s), depth_db, slot_s)
        if detector.fall_db == 0.0:
            self.too_steep = self.too_steep and depth_db > MAX_STEP_DOWN_DB
        elif detector.has_lasted(slot_s, self.too_steep):
            if self._witness_now_db(time_s) > WITNESS_DRY_DB:
                return
            if censored:
                self._lose(slot_db)
            elif depth_db > GONE_DB:
                self._sink_to(detector.landing_db, False)
                if not self.lost:
                    self._restart(time_s, self.level_db)

    def _witness_now_db(self, time_s: float) -> float:
        return self.witness_db if time_s - self.witness_s <= WITNESS_AGE_S else math.nan

    def _judge_block(self, time_s: float, block_s: float, slot_s: float, censored: bool) -> None:
        witness_db = self._witness_now_db(time_s)
        self.jump_age_s += block_s
        if not (censored or self.lost):
            self._judge_jump(witness_db, slot_s)
            self._move(block_s, witness_db)

    def _note_jump(self, jump_db: float, level_db: float) -> None:
        if jump_db * self.jump_db <= 0.0 or self.jump_age_s > SAME_EDGE_S:
            self.jump_db += jump_db
        elif math.fabs(jump_db) > math.fabs(self.jump_db):  # pieces of a ramp do not add up
            self.jump_db = jump_db
        self.jump_age_s = 0.0
        self.jump_from_clear = self.jumps.matches(level_db - self.level_db, self.jump_db)
        if self.jumps.matches(self.jump_db, 0.0):
            self.jump_db = 0.0
        if jump_db < 0.0 and self.long_term.regained(level_db, self.level_db):
            self.level_db = max(level_db, self.long_term.level_db)
            self.jump_db = 0.0
            self.flatness.start(level_db)

    def _judge_jump(self, witness_db: float, slot_s: float) -> None:
        if self.jump_db > 0.0 and self.jump_age_s >= STEP_UP_S:
            self._judge_rise()
        if self.jump_db >= 0.0 or min(self.flatness.flat_s, self.jump_age_s) < SETTLED_S:
            return
        depth_db = self.level_db - self.flatness.centre_db
        witnessed = witness_db <= WITNESS_DRY_DB
        if depth_db < CLEAR_DB:
            self.jump_db = 0.0
        elif witnessed or (math.isnan(witness_db) and self._has_lasted(depth_db, slot_s)):
            self._sink_to(self.flatness.centre_db, witnessed)

    def _has_lasted(self, depth_db: float, slot_s: float) -> bool:
        """Readings far apart make rain look sudden, so their jump must have no rain near it."""
        certain = self._jumped_alone() or slot_s < EDGE_S
        flat = self.flatness.like_clear_sky(STEP_FLAT_S if certain else DOUBTFUL_STEP_FLAT_S)
        return flat and self.jumps.matches(-depth_db, self.jump_db)

    def _judge_rise(self) -> None:
        """The baseline has followed a jump up by itself; it remains to say so."""
        former_db, jump_db = self.long_term.level_db, self.jump_db
        self.jump_db = 0.0
        if self.level_db - former_db >= max(MIN_STEP_DB, 0.5 * jump_db):
            self._absorb(self.level_db)
            self.step_db = self.level_db - former_db
            self.former_db = former_db

    def _move(self, block_s: float, witness_db: float) -> None:
        flatness = self.flatness
        self._follow(block_s, witness_db)
        settled = flatness.like_clear_sky(SETTLED_S)
        if self.jump_db <= 0.0:
            clear = flatness.flat_s > 0.0 and self.level_db - flatness.level_db < CLEAR_DB
            self.long_term.update(self.level_db, block_s, clear)
            self.guessed = self.guessed and self.long_term.credit_s < PROVEN_S
        if witness_db > WITNESS_DRY_DB:
            return
        if settled and self.long_term.regained(flatness.centre_db, self.level_db):
            self.level_db = max(flatness.centre_db, self.long_term.level_db)
        if flatness.like_clear_sky(SMOOTH_FOR_S):
            self._sink_to(flatness.centre_db, False)

    def _follow(self, block_s: float, witness_db: float) -> None:
        depth_db = self.level_db - self.flatness.level_db
        if -depth_db > RISEN_DB + self.flatness.noise.mean_db:
            self.level_db -= depth_db * block_s / (block_s + RISING_S)
            return
        share = block_s / (block_s + FOLLOWING_S)
        if depth_db <= 0.0:
            self.hidden_db = 0.0
            self.level_db -= depth_db * share
        elif witness_db <= WITNESS_DRY_DB:
            if self.jump_db == 0.0 and witness_db < depth_db <= MAX_STEP_DOWN_DB:
                self.level_db -= (depth_db - max(witness_db, 0.0)) * share
        elif math.isnan(witness_db):
            self.level_db -= self._drift_db(depth_db, block_s, share)

    def _drift_db(self, depth_db: float, block_s: float, share: float) -> float:
        """How much of a low level to put down to drift now, with what a fade has hidden of it."""
        if depth_db <= self.hidden_db and self.flatness.like_clear_sky(AFTER_RAIN_FLAT_S):
            sunk_db = min(2.0 * share, 1.0) * depth_db
            self.hidden_db -= sunk_db
            return sunk_db
        if depth_db > SHALLOW_DB:
            self.hidden_db = min(self.hidden_db + HIDDEN_DRIFT_DB_S * block_s, SHALLOW_DB)
            return 0.0
        trust = min(self.flatness.flat_s / DRIFT_FLAT_S, 1.0)
        return min(depth_db * share, trust * DRIFT_DB_S * block_s)

    def _too_deep(self, level_db: float, witnessed: bool) -> bool:
        """Too deep for a change of gain, unless it undoes a step up or a false start."""
        returned = self.jumps.matches(level_db - self.former_db, 0.0)
        unproven = self.long_term.credit_s < FALSE_START_S or self.level_db == 0.0
        false_start = self.guessed and unproven and not witnessed
        return self.level_db - level_db > MAX_STEP_DOWN_DB and not (returned or false_start)

    def _lose(self, level_db: float) -> None:
        self.lost = True
        self.signal_loss.landing_db = level_db

    def _sink_to(self, level_db: float, witnessed: bool) -> None:
        if self._too_deep(level_db, witnessed):
            self._lose(level_db)
        elif self.level_db - level_db > CLEAR_DB:
            self.step_db = level_db - self.level_db
            self._absorb(level_db)

    def _absorb(self, level_db: float) -> None:
        self.level_db = level_db
        self.long_term.reset(level_db)
        self.guessed = False
        self.jump_db = 0.0
        self.former_db = math.nan
        self.signal_loss.clear()
        self.lost = False

"""The bounds on a path's attenuation, from those of its sensors. Disagreement widens them."""

import math

from fmt_controller.core.sensing.path_sensor import PathSensor


class PathBounds:
    """It has no state of its own: each update starts from the sensors."""

    def __init__(self, members: list[PathSensor]) -> None:
        self._members = members
        self.least_db = math.nan
        self.most_db = math.nan  # of what is measured; `unbounded` says that it may be more
        self.unbounded = False
        self.highest = members[0]  # the sensor that sets `most_db`

    def take_one(self, member: PathSensor) -> None:
        self.least_db = member.least_db
        self.most_db = member.most_db
        self.unbounded = member.sensor.at_least
        self.highest = member

    def take_all(self, leader: PathSensor, best_db: float) -> None:
        """The least is the receivers' lowest, and the most is the highest of all.

        A receiver's least already holds what a radiometer confirms or denies.
        """
        self.take_one(leader)
        least_db = math.inf
        receivers = 0
        for member in self._members:
            sensor = member.sensor
            if member.live and not (member.dropped or sensor.converter.absolute):
                receivers += 1
                if not sensor.at_least:
                    least_db = min(least_db, member.least_db)
        if least_db < math.inf:
            self.least_db = least_db
        for member in self._members:
            outvoted = member.dropped and receivers >= 2
            if member.live and not outvoted:
                if member.most_db > self.most_db:
                    self.most_db, self.highest = member.most_db, member
                if member.dropped and member.sensor.at_least and member.most_db > best_db:
                    self.unbounded = True
        self.least_db = min(self.least_db, best_db)
        self.most_db = max(self.most_db, best_db)

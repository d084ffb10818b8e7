"""The station's one `NeighbourNetwork`, which every group tells its rain and asks for summaries.

Groups never wait for each other: a summary uses whatever each neighbour last reported. It enters
the group's controller as an action, so it is recorded, and the recording replays without it.
"""

from fmt_controller.core.controller import Controller
from fmt_controller.core.messages import NEIGHBOURS, Action
from fmt_controller.core.neighbours.network import NeighbourNetwork
from fmt_controller.core.settings import StationSettings


class StationNeighbours:
    def __init__(self, settings: StationSettings) -> None:
        self.network = NeighbourNetwork(settings)

    def reload(self, settings: StationSettings) -> None:
        old, self.network = self.network, NeighbourNetwork(settings)
        self.network.succeed(old)

    def observe(self, time_s: float, controller: Controller, slot: str) -> None:
        """Call after the controller has had a reading in this slot."""
        if slot in self.network.observers:
            self.network.observe(time_s, controller.sensor(slot))

    def action(self, time_s: float, sensor: str) -> Action | None:
        """The summary to apply before this sensor's reading, if one is due."""
        summary = self.network.summary(time_s, sensor)
        return None if summary is None else Action(NEIGHBOURS, sensor, values=tuple(summary))

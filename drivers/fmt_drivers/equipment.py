"""Opens a station's devices and owns their connections and tasks.

    async with Equipment(mqtt_options) as equipment:
        feed = equipment.sensor(sensor_options, on_reading)
        actuator = equipment.actuator(actuator_options, on_outcome)
        found = await actuator.read()
        actuator.command(serial, Setting(1.5))
        ...
        await equipment.settle(timeout_s=3)

Nothing here waits for a device: one that is absent is tried again in the background.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

from fmt_drivers.actuator import Actuator
from fmt_drivers.api import ActuatorOptions, Outcome, Reading, SensorOptions
from fmt_drivers.feed import Feed
from fmt_drivers.transport.context import DriverContext


class Equipment(DriverContext):
    """All of a station's sensors and actuators."""

    @cached_property
    def _actuators(self) -> list[Actuator]:
        return []

    def sensor(self, options: SensorOptions, on_reading: Callable[[Reading], None]) -> Feed:
        """Open a sensor. `on_reading` is called in the event loop and must not block.

        Raises ValueError if a secret, a certificate or an extra is missing.
        """
        feed = Feed(on_reading, options.scale, options.offset)
        feed.channel = options.open(self, feed)
        return feed

    def actuator(self, options: ActuatorOptions, on_outcome: Callable[[Outcome], None]) -> Actuator:
        """Open an actuator. It sends no setting until commanded. May raise as `sensor` does."""
        actuator = Actuator(options, options.open(self), on_outcome)
        self._actuators.append(actuator)
        if not self.read_only:
            self.spawn(actuator.run())
        return actuator

    async def settle(self, timeout_s: float) -> bool:
        """Wait until every actuator's newest command has its outcome. True if all are confirmed."""
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout_s):
                return all([await actuator.settled() for actuator in self._actuators])
        return False

"""The driver keys of a sensor's or a technique's table."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

from fmt_controller.config.section import Section
from fmt_controller.errors import suggest
from fmt_drivers import registry
from fmt_drivers.api import ActuatorOptions, Setting

_NOT_IDENTITY = {"max_boost_db", "reply_timeout_s", "retries", "check_s"}


@dataclass(frozen=True)
class DeviceConfig:
    driver: str
    options: Any  # the driver's validated model

    @property
    def identity(self) -> str:
        """Equal for one setting of one device, whatever limits and timing each table gives it."""
        quantity = getattr(self.options, "quantity", "")
        return f"{self.driver} {quantity} {self.options.model_dump(exclude=_NOT_IDENTITY)}"


class DeviceCollector:
    """Collects a station's devices while its tables are read."""

    def __init__(self, has_broker: bool) -> None:
        self._has_broker = has_broker
        self.sensors: dict[str, DeviceConfig] = {}
        self.actuators: dict[tuple[str, str, str], DeviceConfig] = {}
        self._seen: list[DeviceConfig] = []
        self._owners: dict[str, tuple[tuple[str, str, str], str | None]] = {}

    def add_sensor(self, section: Section, settings: Any) -> None:
        """A sensor without a driver serves for replay. A `url` or a `topic` implies one."""
        implied = "line" if "url" in section else "mqtt" if "topic" in section else None
        driver = section.get("driver", str, implied)
        if driver is None:
            section.expect(("url", "topic"))
            section.finish()
            return
        self.sensors[settings.name] = self._device(
            section, driver, settings, registry.sensor_options, registry.sensor_drivers
        )

    def add_actuator(
        self,
        section: Section,
        key: tuple[str, str, str],
        settings: Any,
        orders: list[Setting],
        spare: str | None = None,
    ) -> None:
        """`orders` are the extremes of what the device may be told; it must take them all."""
        quantity = key[2]
        driver = section.get("driver", str, None)
        if driver is None:
            self._refuse_driver_keys(section, quantity)
            return
        device = self._device(
            section,
            driver,
            settings,
            lambda name: registry.actuator_options(name, quantity),
            lambda: registry.actuator_drivers(quantity),
        )
        _require_reach(section, device.options, orders)
        first_key, shared = self._owners.setdefault(device.identity, (key, spare))
        if first_key != key and (spare is None or shared != spare):
            raise section.error(
                "driver",
                f"link {first_key[0]!r} already commands this device; name another, or for a"
                " shared gateway give both backups the same spare",
            )
        self.actuators[key] = self.actuators.get(first_key, device)

    def _refuse_driver_keys(self, section: Section, quantity: str) -> None:
        leftovers = section.leftovers()
        if leftovers and set(leftovers) <= {"url", "topic"}:
            drivers = ", ".join(registry.actuator_drivers(quantity))
            raise section.error(
                leftovers[0], f"{leftovers[0]} needs a driver; add one of {drivers}"
            )
        section.expect(("url", "topic"))
        section.finish()

    def _device(
        self,
        section: Section,
        driver: str,
        settings: Any,
        model_of: Callable[[str], Any],
        choices: Callable[[], list[str]],
    ) -> DeviceConfig:
        try:
            model = model_of(driver)
        except registry.BrokenDriverError as error:
            raise section.error("driver", f"driver {driver!r}: {error.args[0]}") from None
        except KeyError:
            advice = suggest(driver, choices())
            raise section.error("driver", f"no driver {driver!r} fits here; {advice}") from None
        given = {key: value for key, value in asdict(settings).items() if value is not None}
        device = DeviceConfig(driver, section.validate(model, given))
        if device.options.needs_mqtt and not self._has_broker:
            raise section.error("driver", "this driver needs a broker; add an [mqtt] table")
        for other in self._seen:
            if clash := device.options.clash(other.options) or other.options.clash(device.options):
                raise section.error("driver", clash)
        self._seen.append(device)
        return device


def _require_reach(section: Section, options: ActuatorOptions, orders: list[Setting]) -> None:
    for order in orders:
        try:
            options.reached(order)
        except ValueError as error:
            raise section.error("driver", f"the device cannot be set to {order}: {error}") from None

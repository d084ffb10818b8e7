"""The text of /metrics, made from the station's status at each scrape."""

from collections.abc import Iterator

from prometheus_client import Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from fmt_controller.monitoring.metrics import of_daemon
from fmt_controller.station.running import RunningStation
from fmt_controller.station.status import Status
from fmt_controller.station.web.snapshot import in_slices, snapshot


async def exposition(station: RunningStation) -> bytes:
    families = _families(await snapshot(station), station.latency)
    return b"".join(await in_slices(generate_latest(_Only(family)) for family in families))


class _Only(Collector):
    """One family, so that a large station's text can be made a piece at a time."""

    def __init__(self, family: Metric) -> None:
        self._family = family

    def collect(self) -> list[Metric]:
        return [self._family]


def _families(status: Status, latency: Histogram) -> Iterator[Metric]:
    for name, text, labels, samples in of_daemon(status):
        kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
        metric = kind(name, text, labels=labels)
        for values, number in samples:
            metric.add_metric(values, number)
        yield metric
    for family in latency.collect():
        family.samples = [each for each in family.samples if not each.name.endswith("_created")]
        yield family
    yield from ProcessCollector(registry=None).collect()

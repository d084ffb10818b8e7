"""The textbook models, kept to compare with. None of them is calibrated."""

from fmt_controller.core.forecast.outlook import Outlook
from fmt_controller.core.forecast.pending_floors import PendingFloor
from fmt_controller.core.forecast.reading_statistics import ReadingStatistics
from fmt_controller.core.slope import FadeSlope
from fmt_controller.propagation import fade_slope


class PersistenceOutlook(Outlook):
    """No change, less a fixed margin."""

    def __init__(self, horizon_s: float, risk: float, fixed_margin_db: float) -> None:
        super().__init__(horizon_s, risk, "persistence", fixed_margin_db)

    def predict(
        self, entry: PendingFloor, receiver: ReadingStatistics, slope: FadeSlope, learn: bool
    ) -> None:
        self.forecast_db = slope.attenuation_db
        self.floor_db = receiver.level_db - self.fixed_margin_db


class VanDeKampOutlook(Outlook):
    """The slope that P.1623 gives this risk at this attenuation, held for the whole horizon."""

    def __init__(self, horizon_s: float, risk: float, fixed_margin_db: float) -> None:
        super().__init__(horizon_s, risk, "van-de-kamp", fixed_margin_db)
        self._deviations = fade_slope.van_de_kamp_quantile(risk)

    def predict(
        self, entry: PendingFloor, receiver: ReadingStatistics, slope: FadeSlope, learn: bool
    ) -> None:
        deviation_db_s = fade_slope.DEFAULT_S * slope.factor * slope.attenuation_db
        self.forecast_db = slope.attenuation_db
        self.floor_db = receiver.level_db - self._deviations * deviation_db_s * self.span_s


class GaussianOutlook(Outlook):
    """A normal slope, with the mean and deviation learnt at this attenuation."""

    def __init__(self, horizon_s: float, risk: float, fixed_margin_db: float) -> None:
        super().__init__(horizon_s, risk, "gaussian", fixed_margin_db)
        self._deviations = fade_slope.gaussian_quantile(risk)

    def predict(
        self, entry: PendingFloor, receiver: ReadingStatistics, slope: FadeSlope, learn: bool
    ) -> None:
        worst_db_s = slope.mean_db_s + self._deviations * slope.deviation_db_s
        self.forecast_db = max(0.0, slope.attenuation_db + slope.mean_db_s * self.span_s)
        self.floor_db = receiver.level_db - worst_db_s * self.span_s

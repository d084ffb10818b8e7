"""The modulation and coding schemes that a path can use."""

from typing import Final

from fmt_controller.core.settings import ModcodSettings, PathSettings

# A path with neither a table nor a stated requirement has this much to spare in clear sky.
# It is an assumption that lets a bare recording be replayed; set `required_esn0_db` for a real one.
DEFAULT_FADE_MARGIN_DB: Final = 3.0


class Modcod:
    def __init__(self, settings: ModcodSettings) -> None:
        self.name = settings.name
        self.number = -1 if settings.number is None else settings.number
        self.bits_per_symbol = float(settings.bits_per_symbol)
        self.esn0_db = float(settings.esn0_db)


class ModcodTable:
    """The rows worth using, most robust first. A path without adaptive coding has one row."""

    def __init__(self, path: PathSettings, required_esn0_db: float | None = None) -> None:
        acm = path.acm
        if acm is None:
            if required_esn0_db is None:
                required_esn0_db = path.clear_sky_esn0_db - DEFAULT_FADE_MARGIN_DB
            fixed = ModcodSettings(name="fixed", bits_per_symbol=1.0, esn0_db=required_esn0_db)
            self.rows = [Modcod(fixed)]
        else:
            self.rows = _pruned(acm.modcods)
        self.margin_db = 0.0 if acm is None else float(acm.margin_db)
        self.hysteresis_db = 0.0 if acm is None else float(acm.hysteresis_db)
        # The Es/N0 from which each row works on a real modem.
        self.thresholds_db = [row.esn0_db + self.margin_db for row in self.rows]
        self.nominal = self.best(path.clear_sky_esn0_db - self.hysteresis_db)

    def best(self, esn0_db: float) -> int:
        """The fastest row that works at this Es/N0, or else the most robust."""
        index = len(self.rows) - 1
        while index > 0 and esn0_db < self.thresholds_db[index]:
            index -= 1
        return index

    def find(self, name: str) -> int:
        """The row of this name, or -1."""
        for index, row in enumerate(self.rows):
            if row.name.casefold() == name.casefold():
                return index
        return -1


def _pruned(modcods: tuple[ModcodSettings, ...]) -> list[Modcod]:
    """Drop each row for which another carries as much and needs no more Es/N0."""
    rows: list[Modcod] = []
    for modcod in sorted(modcods, key=lambda row: (row.esn0_db, -row.bits_per_symbol)):
        if not rows or modcod.bits_per_symbol > rows[-1].bits_per_symbol:
            rows.append(Modcod(modcod))
    return rows

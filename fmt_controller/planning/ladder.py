"""Run the core's ideal ladder over arrays of weather."""

import math
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from fmt_controller.core.policy.capability import PathCapability, ladder_order, rung_bits
from fmt_controller.core.policy.ideal import IdealLink
from fmt_controller.core.settings import LinkSettings, Rung
from fmt_controller.planning.beams import Exposure
from fmt_controller.planning.exceedance import Floats

Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]


class IdealSettings(NamedTuple):
    """A link at many moments."""

    up: Flags
    throughput: Floats
    """As a share of the main path's in clear sky."""
    boost_db: Floats
    modcod: Indices
    path: Indices
    held: Flags


def rungs_of(link: LinkSettings) -> list[Rung]:
    """The techniques that a link has, in the order in which it uses them."""
    has = {
        "power": any(path.power and path.power.max_boost_db for path in link.paths),
        "acm": any(path.acm for path in link.paths),
        "diversity": len(link.paths) > 1,
        "rate": any(path.rate for path in link.paths),
        "defer": link.defer is not None,
    }
    return [cast(Rung, rung) for rung in ladder_order(link.ladder) if has[rung]]


def survives_db(link: LinkSettings, rungs: Sequence[Rung]) -> float:
    """The deepest loss that the main path can carry with these rungs."""
    return PathCapability(link, link.paths[0]).survives_db(rung_bits(tuple(rungs)))


def climb(link: LinkSettings, rungs: Sequence[Rung], paths: Sequence[Exposure]) -> IdealSettings:
    """What the link carries with these rungs. The far end's downlink, if any, is the last path."""
    ideal = IdealLink(link, tuple(rungs))
    far_db = np.nan_to_num(paths[-1].loss_db, nan=math.inf)
    if link.downlink is None:
        far_db = np.zeros_like(far_db)
    weather = np.array([far_db, *(series for seen in paths[: len(ideal.paths)] for series in seen)])
    # Most moments are dry, and follow one that is the same. Those are not worked out again.
    differs = np.append(True, (weather[:, 1:] != weather[:, :-1]).any(axis=0))
    rows = []
    for moment in weather[:, differs].T.tolist():
        index = ideal.climb(moment)
        path = ideal.paths[index]
        rows.append(
            (path.bits, path.boost_db, path.modcod, index, path.held)
            if index >= 0
            else (0.0, 0.0, 0, index, False)
        )
    bits, boost_db, modcod, chosen, held = np.array(rows)[np.cumsum(differs) - 1].T
    table = ideal.paths[0].capability.table
    return IdealSettings(
        up=bits > 0.0,
        throughput=bits / table.rows[table.nominal].bits_per_symbol,
        boost_db=boost_db,
        modcod=modcod.astype(np.intp),
        path=chosen.astype(np.intp),
        held=held > 0.0,
    )

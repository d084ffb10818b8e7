"""The tables of an analysis, and their files."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from fmt_controller.reporting.files import write_csv, write_json

FORMAT_VERSION = 1
ResultRow = tuple[Any, ...]
Tables = dict[str, list[ResultRow]]

COLUMNS = {
    "series": "series kind frequency_ghz samples cadence_s available_percent max_db max_time "
    "events fitted_s",
    "availability": "series period span_s valid_s no_lock_s faulty_s gap_s at_least_s "
    "available_percent",
    "exceedance": "series period attenuation_db exceeded_s percent percent_with_no_lock",
    "attenuation_exceeded": "series period percent attenuation_db",
    "worst_month": "series year attenuation_db month percent year_percent ratio "
    "month_available_percent",
    "events": "series start end duration_s peak_db peak_time mean_db cut_by_gap at_least",
    "slope": "series attenuation_db samples mean_db_s deviation_db_s van_de_kamp_fitted_db_s "
    "van_de_kamp_default_db_s gaussian_mean_db_s gaussian_deviation_db_s",
    "slope_distribution": "series attenuation_db slope_db_s fraction_steeper van_de_kamp gaussian",
    "slope_fit": "series s default_s cutoff_hz half_interval_s filter_factor samples",
    "duration_totals": "series what threshold_db count total_s mean_s longest_s cut_by_gap",
    "durations": "series what threshold_db duration_s count_longer count_fraction time_fraction "
    "p1623_count_fraction p1623_time_fraction",
    "duration_fits": "series what threshold_db weighting fit parameter value rms_error",
    "joint_exceedance": "series attenuation_db common_s first_percent best_single_percent "
    "joint_percent improvement",
    "diversity_gain": "series percent first_db best_single_db mean_single_db joint_db gain_db",
    "differential": "series percent first_minus_second_db second_minus_first_db",
    "time_diversity": "series delay_s percent single_db joint_db gain_db",
    "conversion": "series percent attenuation_db converted_db",
    "comparison": "series against percent predicted_db measured_db test_variable",
    "comparison_summary": "series against mean deviation rms pairs",
}


@dataclass(frozen=True)
class Analysis:
    """`tables` has a polars frame for each CSV file; `summary` is what summary.json holds."""

    tables: Mapping[str, pl.DataFrame]
    summary: Mapping[str, Any]


def gathered(parts: Iterable[Tables]) -> Tables:
    tables: Tables = {}
    for part in parts:
        for name, rows in part.items():
            tables.setdefault(name, []).extend(rows)
    return tables


def named(series: str, tables: Tables) -> Tables:
    return {name: [(series, *row) for row in rows] for name, rows in tables.items()}


def as_frames(tables: Tables) -> dict[str, pl.DataFrame]:
    """Unknown values become nulls, and numbers are rounded to nine digits."""
    tidy = pl.col(pl.Float64).round_sig_figs(9).fill_nan(None)
    return {
        name: pl.DataFrame(
            tables[name], columns.split(), orient="row", infer_schema_length=None
        ).with_columns(tidy)
        for name, columns in COLUMNS.items()
        if name in tables
    }


def write_tables(folder: Path, analysis: Analysis) -> None:
    for name, frame in analysis.tables.items():
        write_csv(folder / f"{name}.csv", frame.columns, frame.iter_rows())
        frame.write_json(folder / f"{name}.json")
    write_json(folder / "summary.json", dict(analysis.summary))

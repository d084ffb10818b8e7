"""Propagation statistics of a recording: exceedance, events, slope, durations and diversity."""

from fmt_controller.campaign.analysis.api import analyze
from fmt_controller.campaign.analysis.results import Analysis

__all__ = ["Analysis", "analyze"]

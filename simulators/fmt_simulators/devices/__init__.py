"""Emulated equipment, without I/O: bytes in, bytes out. `fmt_simulators.ports` serves them."""

from fmt_simulators.devices.base import Bus, Device, Meter
from fmt_simulators.devices.comtech import ComtechModem, Lpod
from fmt_simulators.devices.far_end import FarEnd
from fmt_simulators.devices.instruments import MiniCircuits, MitecReceiver, SpectrumAnalyser
from fmt_simulators.devices.lbrx import Lbrx, LbrxStream, LbrxUdp
from fmt_simulators.devices.plain import (
    Amplifier,
    CarrierSwitch,
    Modem,
    PlainActuator,
    RateSwitch,
    TrafficGate,
)
from fmt_simulators.devices.rtl_tcp import RtlTcpDongle

__all__ = [
    "Amplifier",
    "Bus",
    "CarrierSwitch",
    "ComtechModem",
    "Device",
    "FarEnd",
    "Lbrx",
    "LbrxStream",
    "LbrxUdp",
    "Lpod",
    "Meter",
    "MiniCircuits",
    "MitecReceiver",
    "Modem",
    "PlainActuator",
    "RateSwitch",
    "RtlTcpDongle",
    "SpectrumAnalyser",
    "TrafficGate",
]

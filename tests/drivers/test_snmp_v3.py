"""SNMPv3 against net-snmp's agent."""

import logging

import pytest

from fmt_drivers.api import Setting
from tests.support.rig import Rig, sensor_options, until

LEVEL, ATTENUATOR = "1.3.6.1.4.1.6247.1.0", "1.3.6.1.4.1.6247.2.0"
SECRETS = {"password_env": "AUTH", "privacy_password_env": "PRIVACY"}


@pytest.fixture(autouse=True)
def passwords(monkeypatch):
    monkeypatch.setenv("AUTH", "hunter2-auth")
    monkeypatch.setenv("PRIVACY", "hunter2-privacy")


def agent(level, protocols="SHA-256 hunter2-auth AES hunter2-privacy", security="priv"):
    return (
        f"createUser fmtc {protocols}\nrwuser fmtc {security}\n"
        f"override .{LEVEL} integer {level}\noverride -rw .{ATTENUATOR} integer 1000\n"
    )


async def test_reading_and_setting_across_a_restart_of_the_agent(snmpd, caplog):
    caplog.set_level(logging.DEBUG)
    snmpd.start(agent(-467))
    traffic, keys = [], {"url": snmpd.url, "version": "3", "username": "fmtc", **SECRETS}
    async with Rig(trace=lambda _, data: traffic.append(data)) as rig:
        power = rig.drive("snmp", oid=ATTENUATOR, nominal=1200, scale=-100, **keys)
        assert await power.read() == Setting(2)
        assert not await power.set_to(3.25)
        feed = rig.watch("snmp", oid=LEVEL, reply_timeout_s=0.3, interval_s=0.1, **keys)
        await feed.sees(-467)
        snmpd.start(agent(-500))
        await feed.sees(-500)
    assert f"{ATTENUATOR} 875".encode() in traffic
    assert "hunter2" not in caplog.text + str(traffic)
    assert "ERROR" not in caplog.text


@pytest.mark.parametrize(
    ("protocols", "security", "keys"),
    [
        ("SHA hunter2-auth", "auth", {"auth": "sha1", "password_env": "AUTH"}),
        ("MD5 hunter2-auth DES hunter2-privacy", "priv", {"auth": "md5", "privacy": "des"}),
        ("SHA hunter2-auth AES-256 hunter2-privacy", "priv", {"auth": "sha1", "privacy": "aes256"}),
    ],
)
async def test_other_protocols(rig, snmpd, protocols, security, keys):
    snmpd.start(agent(-467, protocols, security))
    keys = keys | (SECRETS if security == "priv" else {})
    await rig.watch("snmp", url=snmpd.url, oid=LEVEL, version="3", username="fmtc", **keys).sees(
        -467
    )


async def test_a_wrong_password_is_named(rig, snmpd):
    snmpd.start(agent(-467, "SHA-256 another-one AES hunter2-privacy"))
    keys = {"version": "3", "username": "fmtc", "interval_s": 1, **SECRETS}
    feed = rig.watch("snmp", url=snmpd.url, oid=LEVEL, **keys)
    await until(lambda: "check username, auth and the passwords" in feed.problem)
    assert not feed.readings


def test_a_short_password_is_refused_before_the_start(monkeypatch):
    monkeypatch.setenv("AUTH", "short")
    keys = {"url": "udp://127.0.0.1:1", "oid": LEVEL, "version": "3", "username": "fmtc"}
    with pytest.raises(ValueError, match="at least 8"):
        sensor_options("snmp", **keys, **SECRETS).check_environment()

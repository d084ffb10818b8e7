"""Comtech units: first on the manuals' own bytes, then against the emulators."""

import pytest

from fmt_drivers.api import NO_LOCK, OFF, ON, Setting
from fmt_simulators.devices import Bus, ComtechModem, Lpod
from tests.support.rig import actuator_options, until

LPOD = {"model": "lpod", "nominal_attenuation_db": 15}


async def test_lpod_bytes_with_rounding_towards_more_attenuation(rig, terminal):
    script = {b"<0001/ATT=12.25\r": b">0001/ATT=\r\n", b"<0001/ATT?\r": b">0001/ATT=12.25\r\n"}
    far = terminal(script)
    assert not await rig.drive("comtech", url=far.url, **LPOD).set_to(2.99)
    assert far.heard == b"".join(script)


@pytest.mark.parametrize(
    ("model", "boost_db", "argument"),
    [
        ("cdm-570", 6.6, b"13.4"),
        ("cdm-625a", 15, b"05.0"),
        ("cdm-760", 6.69, b"-13.4"),
        ("cdm-710", 15, b"-05.0"),
        ("cdm-840", 0, b"-20.0"),
    ],
)
async def test_each_models_power_format(rig, terminal, bench, model, boost_db, argument):
    mode = b"PCS" if model == "cdm-760" else b"AUP"
    script = {
        b"<0000/%b?\r" % mode: b">0/%b=0\r\n" % mode,
        b"<0000/TPL=%b\r" % argument: b">0/TPL=\r\n",
        b"<0000/TPL?\r": b">0/TPL=%b\r\n" % argument,
    }
    far, modem = terminal(script), ComtechModem(model, power_dbm=-18)
    for url in (far.url, bench.pty(modem)):
        actuator = rig.drive("comtech", url=url, model=model, nominal_power_dbm=-20)
        assert not await actuator.set_to(boost_db)
    assert far.heard == b"".join(script)
    assert modem.power_dbm == -abs(float(argument))


@pytest.mark.parametrize(
    ("model", "measure", "reply", "expected"),
    [
        ("cdm-625", None, b"EBN=12.3", 12.3),
        ("cdm-625", None, b"EBN=99.9", NO_LOCK),
        ("cdm-625a", None, b"EBN=+016", 16),
        ("cdm-625", None, b"EBN=123", "bad_reply"),
        ("cdm-625", None, b"EBN!", "refused"),
        ("cdm-710", None, b"ESN=+022", 22),
        ("cdm-710", None, b"ESN=00.0", 0),
        ("cdm-710", "margin", b"LNK=00.0", NO_LOCK),
        ("cdm-600", None, b"REB=02.0", 2),
        ("cdm-600", None, b"REB=xx.x", "refused"),
        ("cdm-625", "level", b"RSL=-45.5", -45.5),
        ("cdm-625", "level", b"RSL=GT-20", -20),
        ("cdm-625", "level", b"RSL=LT-90", NO_LOCK),
        ("cdm-570a", "level", b"RSL===41", -41),
        ("cdm-570a", "level", b"RSL=LT99", NO_LOCK),
        ("cdm-760", None, b"RSL=EQ-45", -45),
    ],
)
async def test_receive_values_and_special_ones(rig, terminal, model, measure, reply, expected):
    far = terminal({b"<0000/%b?\r" % reply[:3]: b">0000/%b\r\n" % reply})
    feed = rig.watch("comtech", url=far.url, model=model, measure=measure)
    await until(lambda: feed.readings or feed.rejected)
    assert {*feed.values(), *feed.rejected} == {expected}


async def test_an_echo_and_other_units_replies_are_passed_over(rig, terminal):
    reply = b"<0001/EBN?\r>0011/EBN=01.0\r\n>0001/RSL=-02.0\r\n\xf8>0001/EBN=03.0\r\n]"
    far = terminal({b"<0001/EBN?\r": reply})
    feed = rig.watch("comtech", url=far.url, model="cdm-625", address=1)
    assert set(await until(feed.values)) == {3}


async def test_several_units_on_one_bus_with_one_of_them_dead(rig, bench):
    lpod, modem = Lpod(address=1).commission(), ComtechModem("CDM-710", address=2)
    modem.quality_db = 9.5
    url = bench.pty(Bus(lpod, modem))
    dead = rig.watch("comtech", url=url, model="cdm-625", address=3, reply_timeout_s=0.02)
    esn0 = rig.watch("comtech", url=url, model="cdm-710", address=2)
    power = rig.drive("comtech", url=url, **LPOD)
    mute = rig.drive("comtech", "carrier", url=url, model="lpod")
    modcod = rig.drive("comtech", "modcod", url=url, model="cdm-710", address=2)
    assert (await power.read(), await mute.read()) == (Setting(5), ON)
    power.command(0, Setting(2))
    mute.command(0, OFF)
    modcod.command(0, Setting(19, "16APSK 3/4"))
    assert await rig.settle(30)
    assert (lpod.attenuation_db, lpod.mute) == (13, 1)
    assert (await modcod.read()).text == "16APSK 3/4"
    modem.quality_db = None
    await esn0.sees(NO_LOCK)
    assert set(esn0.values()) == {9.5, NO_LOCK}
    assert dead.rejected["no_reply"] and not dead.readings


@pytest.mark.parametrize("model", ["cdm-570a", "cdm-625a", "cdm-760"])
async def test_level_from_the_emulators(rig, bench, model):
    modem = ComtechModem(model)
    modem.signal_dbm = -45.0
    await rig.watch("comtech", url=bench.tcp(modem), model=model, measure="level").sees(-45)


async def test_a_busy_lpod_is_asked_again_but_not_for_ever(rig, bench):
    lpod = Lpod()
    actuator = rig.drive("comtech", url=bench.pty(lpod), retries=0, **LPOD)
    lpod.busy = 2
    assert not await actuator.set_to(1)
    lpod.busy = 1000
    assert "busy" in await actuator.set_to(2)
    assert lpod.attenuation_db == 14


@pytest.mark.parametrize(
    ("fault", "words"), [("aupc", "AUPC"), ("local", "local mode"), ("stuck", "reports 0, not 1")]
)
async def test_a_modem_that_will_not_obey(rig, bench, fault, words):
    modem = ComtechModem("CDM-570")
    setattr(modem, fault, True)
    keys = {"model": "cdm-570", "nominal_power_dbm": -20, "retries": 0}
    actuator = rig.drive("comtech", url=bench.pty(modem), **keys)
    assert words in await actuator.set_to(1)
    assert modem.power_dbm == -20
    setattr(modem, fault, False)
    assert not await actuator.set_to(1)


async def test_cdm710_sends_the_modulation_first(rig, terminal):
    script = {
        b"<0000/TMM?\r": b">0000/TMM=1\r\n",
        b"<0000/TMD=1\r": b">0000/TMD+\r\n",
        b"<0000/TCR=7\r": b">0000/TCR=\r\n",
        b"<0000/TMD?\r": b">0000/TMD=1\r\n",
        b"<0000/TCR?\r": b">0000/TCR=7\r\n",
    }
    far = terminal(script)
    actuator = rig.drive("comtech", "modcod", url=far.url, model="cdm-710")
    assert not await actuator.set_to(13, "8PSK 2/3")
    assert far.heard == b"".join(script)


async def test_cdm840_goes_by_name_not_by_dvb_number(rig, bench):
    modem = ComtechModem("CDM-840", address=1)
    actuator = rig.drive("comtech", "modcod", url=bench.pty(modem), model="cdm-840", address=1)
    assert not await actuator.set_to(-1, "8qam .711")
    assert "no known code" in await actuator.set_to(4, "QPSK 1/2")
    assert modem.modcod == 6


async def test_cdm760_takes_the_command_from_the_user(rig, terminal):
    far = terminal({b"<0000/ABC=05\r": b">0000/ABC=\r\n", b"<0000/ABC?\r": b">0000/ABC=05\r\n"})
    actuator = rig.drive("comtech", "modcod", url=far.url, model="cdm-760", command="ABC")
    assert not await actuator.set_to(5, "QPSK 3/5")


def test_a_modcod_that_the_cdm710_lacks_is_known_beforehand():
    options = actuator_options("comtech", "modcod", url="/dev/ttyS9", model="cdm-710")
    with pytest.raises(ValueError, match="no known code"):
        options.reached(Setting(1, "QPSK 1/4"))


async def test_a_modems_carrier(rig, bench, terminal):
    modem = ComtechModem("CDM-625")
    carrier = rig.drive("comtech", "carrier", url=bench.tcp(modem), model="cdm-625")
    for setting in (OFF, ON):
        assert not await carrier.set_to(*setting)
        assert modem.carrier == setting.value
    far = terminal({b"TXO=0\r": b">0/TXO=\r\n", b"TXO?\r": b">0/TXO=2\r\n"})
    inhibited = rig.drive("comtech", "carrier", url=far.url, model="cdm-625", retries=0)
    assert "neither on nor off" in await inhibited.set_to(*OFF)


async def test_an_lpod_is_on_only_with_its_amplifier_on(rig, bench):
    lpod = Lpod()
    carrier = rig.drive("comtech", "carrier", url=bench.pty(lpod), model="lpod", retries=0)
    assert await carrier.read() == OFF
    assert not await carrier.set_to(*OFF)
    assert "AMP=1" in await carrier.set_to(*ON)
    assert (lpod.mute, lpod.amplifier_on) == (1, 0)
    lpod.commission()
    assert not await carrier.set_to(*ON)
    assert lpod.radiating


async def test_a_hardware_mute_is_neither_on_nor_off(rig, bench):
    lpod = Lpod().commission()
    lpod.hardware_mute = True
    carrier = rig.drive("comtech", "carrier", url=bench.pty(lpod), model="lpod", retries=0)
    assert await carrier.read() is None
    for setting in (ON, OFF):
        assert "MUT=2" in await carrier.set_to(*setting)
    lpod.hardware_mute = False
    assert await carrier.read() == OFF


@pytest.mark.parametrize(
    ("model", "mode", "advice"),
    [("cdm-760", 1, "PCS=0"), ("cdm-625", 1, "AUP=0"), ("cdm-625", 3, "AUP=2"), ("cdm-625", 2, "")],
)
async def test_each_models_power_control_mode(rig, bench, model, mode, advice):
    modem = ComtechModem(model, power_dbm=-25)
    modem.aupc = mode
    power = rig.drive(
        "comtech", url=bench.pty(modem), model=model, nominal_power_dbm=-25, retries=0
    )
    assert advice in await power.set_to(1)
    assert modem.power_dbm == (-25 if advice else -24)


@pytest.mark.parametrize(("model", "measure"), [("cdm-625", "remote_ebn0"), ("cdm-600", "ebn0")])
async def test_near_and_far_ebn0(rig, bench, model, measure):
    url = bench.pty(ComtechModem(model))
    await rig.watch("comtech", url=url, model=model, measure=measure).sees(10)

import pytest

from fmt_simulators.devices import Lbrx, MiniCircuits
from tests.support.broker import free_port
from tests.support.rig import sensor_options, until


async def test_json_with_a_login(rig, web, monkeypatch):
    monkeypatch.setenv("PASSWORD", "open sesame")
    web.body = '{"entries": [{"snr": 12300}]}'
    keys = {"username": "Aladdin", "password_env": "PASSWORD", "field": "entries.0.snr"}
    feed = rig.watch("http", url=f"{web.url}/a%20b?key=secret", scale=0.001, **keys)
    await feed.sees(12.3)
    assert web.requests[0].startswith("GET /a%20b?key=secret HTTP/1.1")
    assert "Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ==" in web.requests[0]  # RFC 7617's example
    assert feed.channel.name == web.url


async def test_a_question_mark_at_the_end_is_sent(rig, bench):
    await rig.watch("http", url=bench.http(MiniCircuits(12.75)) + "/:ATT?").sees(12.75)


@pytest.mark.parametrize(
    ("reply", "hang", "reason"),
    [
        (b"HTTP/1.0 500 Error\r\n\r\n-1", False, "refused"),
        (b"HTTP/1.0 302 Found\r\nLocation: /other\r\n\r\n-1", False, "refused"),
        (b"HTTP/1.1 200 OK\r\nContent-Length: 6\r\n\r\n-4", False, "bad_reply"),
        (b"HTTP/1.0 200 OK\r\n\r\n-4", True, "no_reply"),
        (b"HTTP/1.0 200 OK\r\n\r\n" + b"1" * 101, True, "too_long"),
        (b"-46.7\r\n\r\n", False, "bad_reply"),
    ],
)
async def test_what_is_not_a_reading(rig, web, reply, hang, reason):
    web.reply, web.hang = reply, hang
    feed = rig.watch("http", url=web.url, max_bytes=100, reply_timeout_s=0.3)
    await until(lambda: feed.rejected[reason])
    assert not feed.readings and all(request.startswith("GET / ") for request in web.requests)


async def test_a_server_that_is_absent_comes_and_goes(rig, bench):
    port = free_port()
    feed = rig.watch("http", url=f"http://127.0.0.1:{port}/rmt?levl=?", pattern="=(.+)")
    for level in (-60, -70):
        await until(lambda: "refused" in feed.channel.problem)
        url = bench.http(Lbrx(level), port)
        await feed.sees(level)
        bench.unplug(url)


@pytest.mark.parametrize(
    "url", ["ftp://rx/", "http://", "http://rx:x/", "http://rx/a b", "http://me:hunter2@rx/"]
)
def test_refused_urls(url):
    with pytest.raises(ValueError, match="url") as raised:
        sensor_options("http", url=url)
    assert "hunter2" not in str(raised.value)

"""A real Prometheus on loopback, filled by promtool."""

import json
import subprocess
import time
import urllib.request
from contextlib import contextmanager
from urllib.parse import urlencode

from tests.support.broker import free_port


def ask(url, route, query):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"{url}/api/v1/{route}?{urlencode(query)}") as response:
        return json.load(response)["data"]


@contextmanager
def backfilled(program, folder, files, *flags):
    """Yields the URL of a server that holds the samples of these OpenMetrics files."""
    data, config = folder / "data", folder / "empty.yml"
    config.write_text("")
    for file in files:
        command = [program("promtool"), "tsdb", "create-blocks-from", "openmetrics", file, data]
        done = subprocess.run(command, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
    address = f"127.0.0.1:{free_port()}"
    command = [program("prometheus"), f"--config.file={config}", f"--storage.tsdb.path={data}"]
    command += [f"--web.listen-address={address}", "--log.level=error", *flags]
    with subprocess.Popen(command) as process:
        try:
            _wait_until_ready(f"http://{address}", process)
            yield f"http://{address}"
        finally:
            process.terminate()


def _wait_until_ready(url, process):
    deadline_s = time.monotonic() + 60
    while True:
        try:
            ask(url, "query", {"query": "1"})
            return
        except OSError:
            assert process.poll() is None and time.monotonic() < deadline_s
            time.sleep(0.05)

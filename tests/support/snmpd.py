"""A real net-snmp agent on loopback."""

import subprocess

from tests.support.broker import free_port, wait_for


class Snmpd:
    def __init__(self, executable, folder):
        self._port = free_port()
        self.url = f"udp://127.0.0.1:{self._port}"
        self._executable = executable
        self._folder = folder
        self._process = None

    def start(self, settings):
        """Each start is like a new device: nothing is kept, so it has a new engine id."""
        self.stop()
        folder = self._folder / f"snmpd-{len(list(self._folder.iterdir()))}"
        folder.mkdir()
        conf, log = folder / "agent.conf", folder / "log"
        conf.write_text(settings)
        options = ["-f", "-C", "-c", conf, "-Lf", log, "-I", "override,vacm_conf,usmConf"]
        self._process = subprocess.Popen(
            [self._executable, *options, f"udp:127.0.0.1:{self._port}"],
            env={"MIBS": "", "SNMP_PERSISTENT_DIR": str(folder)},
        )
        wait_for(lambda: log.exists() and "NET-SNMP version" in log.read_text())

    def stop(self):
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None

"""Real geomagd processes for tests."""

import io
import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress

import httpx
import pandas as pd
import psutil

from tests.builders import geomagd


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_for(condition, seconds=180, what=None, pause=0.2):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what or condition}"
        time.sleep(pause)
    return value


def running(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def exported(home, env=None):
    """The archive's forecast CSV."""
    text = geomagd("export", "--home", home, env=os.environ | (env or {})).stdout
    return pd.read_csv(io.StringIO(text))


def exported_alerts(home, env=None):
    text = geomagd("export", "--alerts", "--home", home, env=os.environ | (env or {})).stdout
    return [json.loads(line) for line in text.splitlines()]


class Daemon:
    """`with Daemon(home, "replay", "--speed", "max") as daemon:` runs a command until the block ends.

    Keywords become `GEOMAGD_` settings. Feeds point at a closed local port unless `feeds__mirror`
    says otherwise. A Prefect server takes long to start, so there is none unless `prefect=True`
    or `prefect_url` is given, and the flows run as they do when its API is down. A cold start
    makes no hindcast unless `feeds__hindcast_days` is given.
    """

    def __init__(self, home, *arguments, prefect=False, program=("-m", "geomagd"), **settings):
        self.home = home
        closed = f"http://127.0.0.1:{free_port()}"
        defaults = {"port": 0, "feeds__mirror": closed, "feeds__hindcast_days": 0}
        settings = defaults | ({} if prefect else {"prefect_url": closed}) | settings
        self.env = {f"GEOMAGD_{name.upper()}": str(value) for name, value in settings.items()}
        self._log = home.parent / f"{home.name}-{arguments[0]}-{time.monotonic_ns()}.log"
        with self._log.open("w") as log:
            command = [sys.executable, *program, *map(str, arguments), "--home", str(home)]
            self.process = subprocess.Popen(command, stdout=log, stderr=log, env=os.environ | self.env)

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        self.stop()
        if failure:
            print(self.log[-8000:])

    @property
    def log(self):
        return self._log.read_text()

    def wait_for_log(self, text, count=1):
        wait_for(lambda: self.log.count(text) >= count or self.process.poll() is not None, what=repr(text))
        assert self.log.count(text) >= count, self.log

    @property
    def state(self):
        def ours():
            assert self.process.poll() is None, self.log
            with suppress(FileNotFoundError):
                state = json.loads((self.home / "daemon.json").read_text())
                return state["pid"] == self.process.pid and state

        return wait_for(ours)

    @property
    def url(self):
        self.wait_for_log("the page is at ")
        return self.log.partition("the page is at ")[2].split()[0].rstrip("/")

    def get(self, path, **parameters):
        return httpx.get(self.url + path, params=parameters, timeout=120)

    def child(self, name):
        def alive():
            with suppress(psutil.NoSuchProcess):
                pid = self.state["children"][name]
                return pid and running(process := psutil.Process(pid)) and process

        return wait_for(alive)

    def finish(self):
        """Wait for a command that ends by itself."""
        assert self.process.wait(380) == 0, self.log

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        try:
            return self.process.wait(60)
        finally:
            self.process.kill()

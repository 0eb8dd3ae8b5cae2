"""`farfix up` as a user runs it, with its real broker, on loopback."""

import asyncio
import contextlib
import http.client
import re
import subprocess
import time

import grpc
import nats

from farfix_services.cli.demo import free_ports
from farfix_services.runtime.settings import CHANNEL_OPTIONS, HOST
from support import FARFIX, farfix


def eventually(condition, seconds=90.0):
    give_up_at = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < give_up_at, "the condition never came to hold"
        time.sleep(0.02)
    return found


class Up:
    def __init__(self, folder, *options, ports=None):
        self.state = folder / "state"
        self.log = folder / "up.log"
        self.options = options
        self.ports = ports or free_ports()

    def __enter__(self):
        command = [FARFIX, "up", "--state", self.state, "--port-base", str(self.ports.base), *self.options]
        with self.log.open("w") as log:
            self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True)
        self.addresses = {}
        while (line := self.process.stdout.readline()) != "ready\n":
            assert line, self.log.read_text()
            self.addresses.update([line.split()])
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.process.communicate(timeout=60)

    def pid(self, child):
        return int(re.findall(rf"started {child} as process (\d+)", self.log.read_text())[-1])

    def submit(self, *arguments):
        return farfix("submit", *arguments, "--port-base", self.ports.base)

    def channel(self, service):
        return grpc.insecure_channel(self.ports.address(service), CHANNEL_OPTIONS)

    def get(self, service, path):
        with contextlib.closing(http.client.HTTPConnection(HOST, self.ports.http(service), timeout=10)) as connection:
            connection.request("GET", path)
            response = connection.getresponse()
            return response.status, response.read().decode()

    def on_broker(self, action):
        async def connected():
            client = await nats.connect(f"nats://{HOST}:{self.ports.nats}")
            try:
                return await action(client.jetstream())
            finally:
                await client.close()

        return asyncio.run(connected())

    def stored(self):
        """Return how many messages each stream has ever taken."""

        async def count(jetstream):
            return {info.config.name: info.state.last_seq for info in await jetstream.streams_info()}

        return self.on_broker(count)

    def messages(self, stream):
        async def read(jetstream):
            state = (await jetstream.stream_info(stream)).state
            return [await jetstream.get_msg(stream, number) for number in range(1, state.last_seq + 1)]

        return self.on_broker(read)

"""A PC beside an emulated insole, joined to it by bumble. Time passes only inside its calls."""

import asyncio
import math
from contextlib import ExitStack, suppress

from desktop.devices.protocol import messages
from desktop.devices.protocol.blocks import Block, decode
from desktop.devices.protocol.constants import COMMAND_UUID, DATA_UUID, FLOW_UUID
from desktop.devices.protocol.messages import Settings
from tests.h4_radio import H4Radio
from tests.rig import Dead, Direct

LEAD_S = 0.4  # for the slowest gyroscope to start


class Client(Direct, ExitStack):
    def __init__(self, insole, keys, serial):
        ExitStack.__init__(self)
        self.insole, self.keys, self.serial = insole, keys, serial
        self.inbox, self.link = [], None
        self._do = self.enter_context(asyncio.Runner()).get_loop().run_until_complete
        self.radio = self._do(H4Radio(insole, speed=math.inf).__aenter__())
        self.callback(lambda: self._do(self.radio.__aexit__()))

    @property
    def now_s(self):
        return self.insole.now_us / 1e6

    def while_running(self, work):
        """A `Violation` ends the wait."""
        task = asyncio.ensure_future(work, loop=self.radio.task.get_loop())
        self._do(asyncio.wait([task, self.radio.task], return_when=asyncio.FIRST_COMPLETED))
        if self.radio.task.done():
            task.cancel()
            self.radio.task.result()
        return task.result()

    def wait_for(self, condition, seconds=10):
        """Without serving the link."""
        end_s = self.now_s + seconds

        async def watch():
            while not condition():
                assert self.now_s < end_s, f"it did not happen within {seconds} s"
                await asyncio.sleep(0)

        self.while_running(watch())

    def wait(self, seconds):
        end_s = self.now_s + seconds
        self.wait_for(lambda: self.now_s >= end_s, math.inf)

    def serve(self, seconds):
        end_s = self.now_s + seconds
        while self.now_s < end_s:
            self.step()

    def connect(self, within_s=10):
        self.disconnect()
        # The controller goes on advertising through a power cut here, and a crash anywhere.
        self.wait_for(lambda: self.insole.hears_radio and self.radio.advertisement(), within_s)
        self._packets = []
        self.begin_stream()
        self.link = self.while_running(self._link())
        self.while_running(self.link.subscribe(DATA_UUID, True))
        self.mtu = self.link.mtu
        self.admit(self.keys)
        return self

    async def _link(self):
        """Twice, as advertising stops for a moment whenever it is renewed."""
        with suppress(ConnectionError):
            return await self.radio.connect(self._on_notification)
        return await self.radio.connect(self._on_notification)

    def _on_notification(self, uuid, packet):
        self._packets.append(packet)

    def disconnect(self):
        if self.link and not self.link.ended:
            self.radio.task.get_loop().call_soon(self.link.disconnect)
            self.wait(0.02)

    def step(self, seconds=0.03):
        self.wait(seconds)
        if self.link.ended:
            raise Dead
        packets, self._packets = self._packets, []
        for flow in self.hear(packets):
            self.while_running(self.link.write(FLOW_UUID, flow, False))

    def write(self, frame):
        for piece in self.pieces(frame):
            self.while_running(self.link.write(COMMAND_UUID, piece, True))

    def device_time(self):
        return messages.device_time_in(self.ask(messages.TIME))

    def start(self, seconds=None, **settings):
        number = 1 + max((recording.id for recording in self.recordings()), default=0)
        start_time = self.device_time() + round(LEAD_S * 1e6)
        self.ask(
            messages.start(Settings(**settings), number, start_time=start_time, duration_s=seconds)
        )

    def logged(self):
        """The samples of the newest recording, which it stops."""
        self.ask(messages.stop(self.recordings()[-1].id))
        recording = self.recordings()[-1]
        self.blocks = self.fetch_blocks(recording.first_position, recording.end_position)
        return decode(self.blocks, self.insole.cells)

    def live(self):
        return decode([m for m in self.inbox if isinstance(m, Block)], self.insole.cells)

    def record(self, seconds, **settings):
        self.start(seconds, **settings)
        self.serve(LEAD_S + seconds)
        return self.logged()

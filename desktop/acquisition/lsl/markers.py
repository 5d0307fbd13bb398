"""Sets a marker in the running recording for each event of other programs' marker streams."""

import asyncio
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from desktop.acquisition.lsl.timebase import Timebase, load_lsl
from desktop.acquisition.station import Station
from desktop.model.recording import Marker

_POLL_S = 0.05  # delays a marker's arrival, not its time
_HANDSHAKE_S = 2.0


def _text(values: Any) -> str:
    return " ".join(
        each.decode(errors="replace") if isinstance(each, bytes) else f"{each:.15g}"
        for each in values.tolist()
    )


class MarkerInlet:
    """Listens from its making until `close`, to the streams called `name` or else to all."""

    def __init__(
        self, station: Station, name: str = "", on_marker: Callable[[Marker], object] | None = None
    ) -> None:
        self._lsl, self._station, self._timebase = load_lsl(), station, Timebase(station.clock)
        self.name, self._on_marker = name, on_marker
        self._loop, self._closed = asyncio.get_running_loop(), threading.Event()
        self.sources: list[str] = []  # the names of the streams that are heard
        self.received = 0
        self._thread = threading.Thread(target=self._listen, name="lsl markers", daemon=True)
        self._thread.start()

    async def close(self) -> None:
        self._closed.set()
        await asyncio.to_thread(self._thread.join)

    def _listen(self) -> None:
        # A stream with a regular rate is a signal, and would bury the session in markers.
        resolver = self._lsl.ContinuousResolver(pred="type='Markers' and nominal_srate=0")
        inlets: dict[str, tuple[str, Any]] = {}
        while not self._closed.wait(_POLL_S):
            for info in resolver.results():
                if self.name in ("", info.name()) and info.uid() not in inlets:
                    with suppress(RuntimeError):  # it has just left; if not, the next round tries
                        inlets[info.uid()] = info.name(), self._connect(info)
            for uid, (_, inlet) in list(inlets.items()):
                try:
                    self._drain(inlet)
                except RuntimeError:
                    del inlets[uid]
            self.sources = sorted({name for name, _ in inlets.values()})

    def _connect(self, info: Any) -> Any:
        # A restarted sender is found anew. With liblsl's own recovery it would be heard twice.
        inlet = self._lsl.StreamInlet(info, recover=False, as_numpy=True)
        inlet.open_stream(_HANDSHAKE_S)
        return inlet

    def _drain(self, inlet: Any) -> None:
        with suppress(self._lsl.util.TimeoutError):  # the markers wait until the clocks compare
            correction_s = inlet.time_correction(_POLL_S)
            while not self._closed.is_set() and (event := inlet.pull_sample(0.0))[1] is not None:
                self._loop.call_soon_threadsafe(
                    self._mark, _text(event[0]), event[1] + correction_s
                )

    def _mark(self, text: str, lsl_s: float) -> None:
        self.received += 1
        recording, at_s = self._station.recording, lsl_s - self._timebase.lsl_ahead_s()
        # One that claims the future is set at its arrival.
        at_s = min(self._station.now_s(), at_s)
        if recording and 0 <= at_s - recording.start_s <= recording.elapsed_s + _POLL_S:
            self._station.mark(text, at_s)
            if self._on_marker:
                self._on_marker(Marker(at_s, text))

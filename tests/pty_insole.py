"""An insole that prints lines, behind a pseudo-terminal that can be unplugged."""

import os
import threading
import time
from contextlib import suppress
from pathlib import Path

import pytest


class PtyInsole:
    """Use in a `with` block. `port` is a link in `folder`, so it keeps its name when replugged."""

    def __init__(self, folder, name="ttyINSOLE"):
        self.port = str(folder / name)
        self._master = self._thread = None
        self._stop = threading.Event()
        self._lock = threading.Lock()
        self.plug()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()
        self.unplug()

    def plug(self):
        tty = pytest.importorskip("tty", reason="this system has no pseudo-terminals")
        master, slave = os.openpty()
        tty.setraw(slave)
        os.set_blocking(master, False)
        Path(self.port).symlink_to(os.ttyname(slave))
        self._master, self._slave = master, slave

    def unplug(self):
        """What the PC has not read yet is lost, as with a real cable."""
        with self._lock:
            if self._master is not None:
                Path(self.port).unlink()
                os.close(self._master)
                os.close(self._slave)
                self._master = None

    def write(self, data, patience_s=10.0):
        """Text or bytes. Lost if it is unplugged, or if nobody reads for `patience_s`."""
        rest = data.encode() if isinstance(data, str) else data
        deadline_s = time.monotonic() + patience_s
        while True:
            with self._lock, suppress(BlockingIOError):
                if self._master is None:
                    return
                rest = rest[os.write(self._master, rest) :]
            if not rest or time.monotonic() >= deadline_s:
                return
            time.sleep(0.002)

    def stream(self, lines, rate_hz):
        """Prints these lines from a thread, on time whether or not anybody listens."""

        def work():
            start_s = time.monotonic()
            for number, line in enumerate(lines):
                if self._stop.wait(max(0, start_s + number / rate_hz - time.monotonic())):
                    return
                self.write(f"{line}\n", patience_s=0)

        self.stop()
        self._stop.clear()
        self._thread = threading.Thread(target=work, daemon=True)
        self._thread.start()

    def stop(self):
        self._stop.set()
        if self._thread:
            self._thread.join()


def walking_lines(cells=4, rate_hz=50):
    """Without end: `counter,millis,v0,...`, a synthetic load that rolls from first cell to last."""
    count = 0
    while True:
        phase = count / rate_hz % 1.0
        loads = (max(0.0, 1 - abs(phase - 0.15 - 0.3 * c / cells) / 0.15) for c in range(cells))
        yield ",".join(map(str, [count, count * 1000 // rate_hz, *(round(900 * x) for x in loads)]))
        count += 1

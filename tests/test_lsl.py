"""Lab Streaming Layer against pylsl's own inlets and outlets, kept to this machine."""

import asyncio
import subprocess
import sys
import time
import uuid
from dataclasses import replace
from functools import partial

import numpy as np
import pylsl
import pytest

from desktop import api
from desktop.acquisition.lsl.outlets import Outlets
from desktop.acquisition.station import Station
from desktop.cli.main import main
from desktop.devices.radio import Radio
from desktop.model.insole_setup import Cell, InsoleSetup
from desktop.storage.files import try_lock
from desktop.widgets.live.streaming import StreamingDialog
from tests.conftest import posix_only
from tests.pty_insole import PtyInsole, walking_lines
from tests.window_driver import in_qt_loop, ui

__all__ = ["ui"]
pytestmark = pytest.mark.usefixtures("alone")


@pytest.fixture
def alone(tmp_path_factory):
    """The demo's serials are the same in every worker, so these tests take turns."""
    with (tmp_path_factory.getbasetemp().parent / "lsl.lock").open("w") as lock:
        while not try_lock(lock.fileno()):
            time.sleep(0.1)
        yield


def marker_outlet(name, kind="string", rate_hz=0):
    return pylsl.StreamOutlet(pylsl.StreamInfo(name, "Markers", 1, rate_hz, kind, name))


def inlet_of(serial):
    (found,) = pylsl.resolve_byprop("source_id", serial, timeout=60)
    inlet = pylsl.StreamInlet(found)
    inlet.open_stream(10)
    return inlet


@posix_only
def test_a_receiver_gets_the_sessions_samples_and_its_events_land_on_the_same_clock(tmp_path):
    out, name = tmp_path / "walk.h5", f"cues {uuid.uuid4()}"
    cues, other = marker_outlet(name), marker_outlet("another program")
    command = ["record", "--virtual", "--profile", "hermes", "--lsl", "--lsl-markers", name]
    with subprocess.Popen([sys.executable, "-m", "desktop", *command, "-o", out]) as recorder:
        try:
            inlets = {"left": inlet_of("DEMO-L"), "right": inlet_of("DEMO-R")}
            about = inlets["left"].info(10)
            assert cues.wait_for_consumers(30)
            time.sleep(1.5)
            cue_s = pylsl.local_clock() - 0.5
            cues.push_sample(["=stop \u00e4"], cue_s)
            cues.push_sample(["sent later, but earlier"], cue_s - 0.25)
            cues.push_sample(["before the recording"], cue_s - 3600)
            pulled = {
                side: inlet.pull_chunk(timeout=30, max_samples=450)
                for side, inlet in inlets.items()
            }
            assert not other.have_consumers()
        finally:
            recorder.terminate()
    assert recorder.returncode == 0

    assert (about.name(), about.nominal_srate()) == ("Solescope left (virtual)", 100)
    assert about.get_channel_labels()[6:8] == ["pressure_7", "acc_x"]
    assert about.get_channel_units() == ["kPa"] * 7 + ["m/s^2"] * 3 + ["deg/s"] * 3
    session, offsets_s = api.load(out), []
    for side, (values, lsl_s) in pulled.items():
        foot = session.feet[side]
        stored = np.hstack([foot.pressure, foot.acc_m_s2, foot.gyr_deg_s])
        first = np.abs(stored - values[0]).sum(axis=1).argmin()
        rows = slice(first, first + 450)
        np.testing.assert_allclose(values, stored[rows], atol=1e-3)
        offsets_s.append(np.median(lsl_s - foot.time_s[rows]))
    assert offsets_s[0] == pytest.approx(offsets_s[1], abs=0.01)
    assert [marker.text for marker in session.markers] == [
        "sent later, but earlier",
        "=stop \u00e4",
    ]
    assert session.markers[1].time_s == pytest.approx(cue_s - offsets_s[0], abs=0.03)


async def test_a_rate_that_is_measured_as_it_goes_keeps_one_stream(tmp_path):
    station, streams = Station(Radio()), []
    outlets = Outlets(station)
    station.sample_listeners.append(lambda *_: streams.append(outlets.streams[0][0]))
    setup = InsoleSetup("pods", "left", columns=("counter", "skip", "pressure"))
    with PtyInsole(tmp_path) as device:
        device.stream(walking_lines(1), 50)
        await station.connect_setup(replace(setup, address=device.port, cells=(Cell(36, 0, 100),)))
        while len(streams) < 10:
            await asyncio.sleep(0.02)
        await station.close()
    await outlets.close()
    (stream,) = set(streams)
    assert (stream.name, stream.serial, len(stream.channels)) == ("Solescope left", "pods", 1)


@in_qt_loop
async def test_the_window_streams_only_while_asked_and_hears_a_restarted_sender_once(ui):
    window = await ui.open_demo("smartsole", speed=1.0)
    look = partial(asyncio.to_thread, pylsl.resolve_byprop, "type", "Insole", 2, 1.0)
    assert await look() == []

    window.streaming.open_dialog()
    dialog = ui.dialog(StreamingDialog)
    dialog.send.click()
    dialog.listen.click()
    await ui.shows(dialog, "Solescope right (virtual): 9 channels at 100 Hz, no receiver yet")
    inlet = await asyncio.to_thread(inlet_of, "DEMO-R")
    await ui.shows(dialog, "being received")
    await ui.until(inlet.samples_available)
    dialog.accept()

    await ui.start_recording()
    signal = marker_outlet("a signal", "float32", rate_hz=500)
    for count, code in enumerate((7, 12), 1):
        codes = marker_outlet("codes", "int32")
        await ui.until(codes.have_consumers)
        codes.push_sample([code])
        await ui.until(lambda count=count: window.streaming.inlet.received == count)
        del codes
    assert not signal.have_consumers()

    ui.click((await ui.notice("streaming", "Anyone on this network")).buttons["Stop sending"])
    await ui.until(lambda: window.streaming.outlets is None)
    assert await window.controls.finish()
    assert [marker.text for marker in api.load(window.controls.last_saved).markers] == ["7", "12"]
    assert await look() == []


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["-o", "x.h5", "--virtual", "--speed", "5", "--lsl"], "Leave out --speed"),
        (["--unattended", "--lsl-markers"], "send nothing live"),
    ],
)
def test_what_cannot_be_streamed_is_refused(capsys, arguments, words):
    assert main(["record", *arguments]) == 2
    assert words in capsys.readouterr().err


def test_a_system_without_liblsl_is_told_so(capsys, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    assert main(["record", "--virtual", "--lsl", "-o", str(tmp_path / "x.h5")]) == 1
    assert "Install liblsl" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())

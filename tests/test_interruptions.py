"""Connecting, starting and offloading, interrupted halfway, leave nothing behind or locked."""

import asyncio
import errno
import threading
from dataclasses import replace

import pytest

from desktop.acquisition import capture, stored
from desktop.acquisition.dock import Dock
from desktop.acquisition.station import Station
from desktop.acquisition.status import LinkState
from desktop.devices.other.links import SerialLink
from desktop.devices.protocol.messages import StoredRecording
from desktop.devices.radio import Radio
from desktop.devices.virtual.backend import VirtualClient
from desktop.errors import Cancelled, SolescopeError
from desktop.model.insole_setup import ready_setups
from desktop.storage import journal as journals
from tests.conftest import posix_only
from tests.pty_insole import PtyInsole
from tests.recording_rig import assert_each_sample_once, log_unattended
from tests.rig import NoiseFeet, connected, fast_lab

PATIENCE_S = 30  # of the wall's time; a hang would otherwise never end


@pytest.fixture
def lab():
    return fast_lab(feet=NoiseFeet())


async def test_a_link_that_drops_as_it_is_subscribed_to_is_an_error_and_no_hang(lab, monkeypatch):
    subscribe = VirtualClient.start_notify

    async def subscribe_and_drop(client, *arguments, **options):
        await subscribe(client, *arguments, **options)
        await client.disconnect()

    monkeypatch.setattr(VirtualClient, "start_notify", subscribe_and_drop)
    with pytest.raises(SolescopeError, match="the link dropped"):
        await asyncio.wait_for(Station(lab.radio).connect_pair(), PATIENCE_S)


@pytest.mark.parametrize("replaced", [False, True])
async def test_an_insole_that_is_let_go_while_it_connects_is_not_kept(lab, replaced):
    station = Station(lab.radio)
    left, right = await station.scan(1)
    connecting = asyncio.create_task(station.connect(left))
    await lab.world.sleep(0.05)
    assert station.status("left").state is LinkState.CONNECTING
    await (station.connect(replace(right, side="left")) if replaced else station.disconnect("left"))
    with pytest.raises(SolescopeError, match="DEMO-L was disconnected"):
        await connecting
    await lab.world.sleep(5)
    assert [insole.serial for insole in lab.world.links] == ["DEMO-R"] * replaced
    await station.close()


async def test_a_port_that_is_let_go_while_it_opens_ends_the_attempt(tmp_path, monkeypatch):
    station, let_go, open_port = Station(Radio()), threading.Event(), SerialLink._open_port
    monkeypatch.setattr(SerialLink, "_open_port", lambda link: let_go.wait() and open_port(link))
    with PtyInsole(tmp_path) as device:
        setup = replace(ready_setups()["solegait"], name="pods", side="left", address=device.port)
        connecting = asyncio.create_task(station.connect_setup(setup))
        while not station.others:
            await asyncio.sleep(0)
        asyncio.get_running_loop().call_later(0.05, let_go.set)
        await station.disconnect("left")
        with pytest.raises(SolescopeError, match="pods was disconnected"):
            await asyncio.wait_for(connecting, PATIENCE_S)


async def test_a_cancelled_start_leaves_no_insole_recording(lab, tmp_path):
    async with connected(lab) as station:
        starting = asyncio.create_task(station.start_recording(tmp_path / "x.h5"))

        def cancel_once_started(message):
            if isinstance(message, StoredRecording) and not starting.cancelling():
                starting.cancel()

        station.insoles["left"].message_listeners.append(cancel_once_started)
        await asyncio.wait([starting])
        assert starting.cancelled()
        for insole in station.insoles.values():
            await insole.refresh()
            assert insole.stored == {}
    assert list(tmp_path.iterdir()) == []


async def cancel_as_the_journal_opens(work, monkeypatch):
    task, loop, synced = asyncio.create_task(work), asyncio.get_running_loop(), threading.Event()

    def cancel(_):
        loop.call_soon_threadsafe(lambda: (task.cancel(), synced.set()))
        synced.wait()

    with monkeypatch.context() as patch:
        patch.setattr(journals, "sync_folder", cancel)
        await asyncio.wait([task])
    assert task.cancelled()


async def test_work_cancelled_as_its_journal_opens_can_be_done_again(lab, tmp_path, monkeypatch):
    outing = await log_unattended(lab, duration_s=4)
    lab.world.skip(10)
    async with connected(lab) as station:
        await cancel_as_the_journal_opens(stored.offload(station, outing.id, tmp_path), monkeypatch)
        assert_each_sample_once((await stored.offload(station, outing.id, tmp_path)).path, 100)
        await cancel_as_the_journal_opens(station.start_recording(tmp_path / "x.h5"), monkeypatch)
        await station.start_recording(tmp_path / "x.h5")


@posix_only
async def test_a_folder_that_vanishes_with_the_data_folder_is_reported(lab, tmp_path, monkeypatch):
    async with connected(lab) as station, asyncio.timeout(PATIENCE_S):
        await station.start_recording(tmp_path / "x.h5")
        with monkeypatch.context() as patch:
            (tmp_path / "unmounted").touch()
            patch.setenv("SOLESCOPE_HOME", str(tmp_path / "unmounted" / "home"))
            (tmp_path / "x.h5.journal").unlink()
            while not station.recording.problem:
                await station.clock.sleep(0.5)
            assert "The insoles keep what has not been saved" in station.recording.problem
        while "has vanished" not in station.recording.problem:
            await station.clock.sleep(0.5)
        assert_each_sample_once((await station.stop_recording()).path)


async def test_the_dock_outlasts_a_disk_that_cannot_be_read(lab, tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(errno.EIO, "Input/output error")

    await log_unattended(lab, duration_s=4)
    lab.insoles["left"].bench.on_charger = True
    lab.world.skip(10)
    dock = Dock(lab.radio, None, tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(capture, "build_session", fail)
        await dock.round()
    assert (dock.saved, "Input/output error" in dock.problem) == (0, True)
    lab.world.skip(120)
    await dock.round()
    assert (dock.saved, dock.problem) == (1, "")


async def test_an_offload_after_a_dock_s_interrupted_one_takes_everything(lab, tmp_path):
    def interrupt(progress):
        if progress.saving:
            raise Cancelled

    outing = await log_unattended(lab, duration_s=20)
    lab.world.skip(5)
    async with connected(lab) as station:
        with pytest.raises(Cancelled):
            await stored.offload(station, outing.id, tmp_path, interrupt, keep_running=True)
    lab.world.skip(30)
    async with connected(lab) as station:
        saved = await stored.offload(station, outing.id, tmp_path)
    assert saved.whole
    assert_each_sample_once(saved.path, 500)

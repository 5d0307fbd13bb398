"""Who may connect: the handshake, the seal, and the lab's keys."""

import errno
import io
import json
import shutil
import sys
from unittest.mock import Mock

import pytest
from nacl import pwhash
from nacl.secret import SecretBox
from nacl.signing import SigningKey

from desktop.devices import keys
from desktop.devices.connection import Refused
from desktop.devices.keys import LabKeys, lab_keys
from desktop.devices.protocol import constants, messages
from desktop.devices.protocol.access import Handshake
from desktop.devices.protocol.constants import Kind, ProtocolError, Result
from desktop.devices.protocol.messages import Reply, Settings
from desktop.devices.protocol.stream import encode_frame
from desktop.errors import InputError, SolescopeError
from tests.conftest import fail_syncs
from tests.recording_rig import solescope
from tests.rig import COMMAND, Dead, Direct, connected, fast_lab, small_flash

PASSPHRASE = "correct hörse battery"


def recording_insole():
    client = Direct(small_flash(64)).connect()
    client.ask(messages.start(Settings(), 1))
    client.step(2)
    return client


def test_without_the_key_every_command_is_locked_and_nothing_is_sent():
    client = recording_insole()
    client.connect(admit=False)
    for kind in range(0x80):
        if kind not in (Kind.HELLO, Kind.PROVE):
            assert (
                client.ask(bytes([kind]) + (1).to_bytes(8, "little") * 6, Result.LOCKED).data == b""
            )
    client.admit(LabKeys.generate(), Result.LOCKED)
    client.ask(messages.live(True), Result.LOCKED)
    client.step(3)
    assert client.inbox == []
    assert client.connect().recordings()[0].running


def test_the_advertisement_tells_nothing_of_the_recordings():
    idle, busy = Direct(small_flash(64)), recording_insole()
    busy.insole.disconnect()
    for client in (idle, busy):
        client.wait(1)
    assert idle.insole.advertisement() == busy.insole.advertisement()
    assert busy.insole.advertisement()[2][constants.SERVICE_UUID] == b"\x01\x02\x64DEMO-L"


def test_a_connection_gets_one_try_and_is_dropped_if_it_does_not_prove_itself():
    client = Direct(small_flash(16)).connect(admit=False)
    client.ask(b"\x11" + bytes(16), Result.LOCKED)  # the proof of a handshake never begun
    client.ask(Handshake(lab_keys().access_secret, "DEMO-L").hello, Result.LOCKED)
    client.step(29)
    with pytest.raises(Dead):
        client.step(2)
    client.connect(admit=False).ask(b"\x10" + bytes(32), Result.LOCKED)  # not a usable key


def test_an_insole_with_a_blank_key_admits_nobody():
    client = Direct(small_flash(16))
    client.bench.board.access_key = bytes(32)
    client.connect(admit=False).ask(Handshake(bytes(32), "DEMO-L").hello, Result.LOCKED)


def test_recorded_traffic_shows_nothing_and_replaying_it_does_nothing(monkeypatch):
    client, written, heard = Direct(small_flash(64)), [], bytearray()
    write, run = client.insole.write, client.insole.run

    def listen(until_us):
        packets = run(until_us)
        heard.extend(byte for _, packet in packets for byte in packet[2:])
        return packets

    with monkeypatch.context() as patch:
        patch.setattr(client.insole, "write", lambda *sent: written.append(sent) or write(*sent))
        patch.setattr(client.insole, "run", listen)
        client.connect()
        described = client.ask(messages.DESCRIBE).data
        client.ask(messages.stop(1), Result.NO_SUCH_RECORDING)
        client.ask(messages.erase(1, force=True), Result.NO_SUCH_RECORDING)
    assert b"smartstep" in described
    assert len(heard) > len(described)
    assert b"smartstep" not in heard

    client.ask(messages.start(Settings(), 1))
    client.connect(admit=False)
    for attribute, data in written:
        if attribute == COMMAND:
            client.write(data)
    client.step(2)
    assert [(type(reply), reply.result) for reply in client.inbox] == [
        (Reply, Result.OK),  # a new challenge, which the old proof does not answer
        *[(Reply, Result.LOCKED)] * 4,
    ]
    assert client.connect().recordings()[0].running


@pytest.mark.parametrize("harm", ["repeat", "alter", "skip", "unsealed"])
def test_within_a_connection_a_frame_counts_once_and_only_as_sealed(harm):
    client = recording_insole()
    sealed = client.channel.seal(messages.TIME if harm == "repeat" else messages.stop(1))
    bodies = {
        "repeat": [sealed, sealed, client.channel.seal(messages.stop(1))],
        "alter": [bytes([sealed[0] ^ 1]) + sealed[1:]],
        "skip": [client.channel.seal(messages.stop(1))],
        "unsealed": [messages.stop(1) + bytes(16)],
    }
    client.write(b"".join(map(encode_frame, bodies[harm])))
    with pytest.raises(Dead):
        client.step(1)
    assert client.connect().recordings()[0].running


@pytest.mark.parametrize("body", [b"", b"x" * 15, b"x" * 99])
def test_the_pc_takes_nothing_that_is_not_sealed_for_it(body):
    channel = Handshake(bytes(range(32)), "X").answer(LabKeys.generate().access_public)
    with pytest.raises(ProtocolError, match="not sealed"):
        channel.open(body)
    with pytest.raises(ProtocolError, match="not a key"):
        Handshake(bytes(range(32)), "X").answer(b"")


async def test_a_second_pc_connects_once_it_has_imported_the_keys(tmp_path, monkeypatch):
    lab, ours = fast_lab(), lab_keys()
    keys.export_keys(tmp_path / "dock.keys", PASSPHRASE, can_sign=False)
    assert ours.access_secret.hex() not in (tmp_path / "dock.keys").read_text()
    monkeypatch.setenv("SOLESCOPE_HOME", str(tmp_path / "second"))
    with pytest.raises(Refused, match="claimed by other keys"):
        async with connected(lab):
            pass
    own = keys.keys_path().read_bytes()
    with pytest.raises(InputError, match="Wrong passphrase"):
        keys.import_keys(tmp_path / "dock.keys", "another passphrase")
    assert keys.import_keys(tmp_path / "dock.keys", PASSPHRASE).read_bytes() == own
    async with connected(lab) as station:
        assert station.status("left").description.serial == "DEMO-L"
    assert lab_keys().fingerprint == ours.fingerprint
    with pytest.raises(SolescopeError, match="cannot sign"):
        lab_keys().sign(b"image")


def test_keys_are_made_once_kept_private_and_never_replaced_when_damaged(home):
    assert lab_keys() == lab_keys()
    assert [path.name for path in home.iterdir()] == ["keys.json"]
    assert sys.platform == "win32" or keys.keys_path().stat().st_mode & 0o077 == 0
    assert lab_keys().access_secret.hex() not in repr(lab_keys())
    keys.keys_path().write_text('{"format": "solescope-keys"')
    with pytest.raises(SolescopeError, match="is damaged"):
        lab_keys()
    assert keys.keys_path().read_text() == '{"format": "solescope-keys"'


def test_the_commands(tmp_path, monkeypatch, capsys):
    def typed(text, *arguments):
        monkeypatch.setattr(sys, "stdin", io.StringIO(text + "\n"))
        status = solescope(*arguments)
        return status, "".join(capsys.readouterr())

    export = tmp_path / "lab.keys"
    assert typed("short", "keys", "export", "-o", export)[0] == 2
    assert typed(PASSPHRASE, "keys", "export", "-o", export)[0] == 0
    assert "already exists" in typed(PASSPHRASE, "keys", "export", "-o", export)[1]
    assert typed(PASSPHRASE, "keys", "export", "-o", tmp_path / "absent" / "lab.keys")[0] == 2
    with monkeypatch.context() as patch:
        fail_syncs(patch, Mock(side_effect=OSError(errno.ENOSPC, "No space left on device")))
        assert typed(PASSPHRASE, "keys", "export", "-o", tmp_path / "full.keys")[0] == 1
    fingerprint = lab_keys().fingerprint
    shutil.rmtree(keys.keys_path().parent)
    for content in (b"", b"[]", b"\xff\xfe", export.read_bytes()[:-30], b"[" * 9999):
        (tmp_path / "bad").write_bytes(content)
        assert "not an export" in typed(PASSPHRASE, "keys", "import", tmp_path / "bad")[1]
    assert typed(PASSPHRASE, "keys", "import", export)[0] == 0
    assert f"Keys {fingerprint}" in typed("", "keys", "show")[1]


def test_keys_and_an_export_of_format_1_still_open(tmp_path):
    """Made here from counting bytes, so that no key is stored in the repository."""
    seed, salt = bytes(range(32)), bytes(16)
    stored = {
        "format": "solescope-keys",
        "format_version": 1,
        "access_secret": seed[::-1].hex(),
        "signing_public": bytes(SigningKey(seed).verify_key).hex(),
        "signing_seed": seed.hex(),
    }
    keys.keys_path().write_text(json.dumps(stored))
    before = lab_keys()
    assert before.sign(b"x") == SigningKey(seed).sign(b"x").signature
    box = SecretBox(pwhash.argon2id.kdf(32, PASSPHRASE.encode(), salt, 3, 64 << 20))
    sealed = box.encrypt(json.dumps(stored).encode()).hex()
    export = {"format": "solescope-key-export", "format_version": 1, "salt": salt.hex()}
    (tmp_path / "v1.keys").write_text(json.dumps({**export, "sealed": sealed}))
    keys.keys_path().unlink()
    keys.import_keys(tmp_path / "v1.keys", PASSPHRASE)
    assert lab_keys() == before

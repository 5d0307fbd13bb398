"""A minimal Debian system in a folder, and a display for it. It needs root."""

import os
import shlex
import shutil
import struct
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from PySide6.QtGui import QImage

from tools.installer.product import BuildError, run

USER = "clinician"
_PATIENCE_S = 900


class Display:
    def __init__(self, number: int, folder: Path) -> None:
        self.name, self.socket = f":{number}", Path(f"/tmp/.X11-unix/X{number}")
        self._frame = folder / "Xvfb_screen0"

    def picture(self) -> QImage:
        """Xvfb keeps its screen as an XWD file, which ends with the pixels."""
        data = self._frame.read_bytes()
        width, height = struct.unpack_from(">2I", data, 16)
        pixels = data[-4 * width * height :]
        return QImage(pixels, width, height, QImage.Format.Format_RGB32).copy()


@contextmanager
def display(folder: Path) -> Iterator[Display]:
    """It runs outside the system, which so gets no library that the package did not ask for."""
    screen = "-screen", "0", "1366x768x24", "-fbdir", str(folder), "-nolisten", "tcp"
    command = ["Xvfb", "-displayfd", "1", "-noreset", *screen]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            assert server.stdout
            yield Display(int(server.stdout.readline()), folder)
        finally:
            server.terminate()


def _mirror() -> str:
    listed = run("apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian").split()
    if not listed:
        raise BuildError("apt knows no Debian mirror. Run apt-get update, or give --mirror.")
    return listed[0]


class CleanSystem:
    """A fresh copy each time. The original and the downloads are kept in `work` for the next."""

    def __init__(self, work: Path, suite: str, mirror: str | None, screen: Display) -> None:
        self.root, self._screen = work / "system", screen
        self.home = self.root / "home" / USER
        self._downloads, original = work / f"{suite}-downloads", work / suite
        if not original.exists():
            shutil.rmtree(unfinished := work / "unfinished", ignore_errors=True)
            strap = "debootstrap", "--variant=minbase", suite, unfinished, mirror or _mirror()
            run("unshare", "--mount", *strap)
            unfinished.rename(original)
        (self._downloads / "partial").mkdir(parents=True, exist_ok=True)
        shutil.rmtree(self.root, ignore_errors=True)  # every mount in it ended with its command
        run("cp", "--archive", original, self.root)
        (self.root / "dev/shm").chmod(0o1777)
        self._socket = self.root / screen.socket.relative_to("/")
        self._socket.parent.mkdir()
        self._socket.touch()
        self.run(f"useradd --create-home {USER}", user="root")

    def _command(self, script: str, user: str) -> list[str]:
        mounts = {self._screen.socket: self._socket}
        mounts[self._downloads] = self.root / "var/cache/apt/archives"
        home = "/root" if user == "root" else f"/home/{user}"
        variables = [f"HOME={home}", f"DISPLAY={self._screen.name}", "LANG=C.UTF-8"]
        variables += ["PATH=/usr/sbin:/usr/bin", "DEBIAN_FRONTEND=noninteractive"]
        if user == "root":
            variables += [f"{n}={v}" for n, v in os.environ.items() if n.endswith("_proxy")]
        enter = ["chroot", f"--userspec={user}:{user}", str(self.root), "env", "-i", *variables]
        steps = [shlex.join(["mount", "--bind", str(a), str(b)]) for a, b in mounts.items()]
        steps.append("exec " + shlex.join([*enter, "sh", "-ec", f"cd; {script}"]))
        apart = ["unshare", "--pid", "--kill-child", f"--mount-proc={self.root}/proc"]
        return [*apart, "sh", "-ec", "; ".join(steps)]

    def run(self, script: str, user: str = USER) -> str:
        return run(*self._command(script, user))

    @contextmanager
    def running(self, command: str) -> Iterator["subprocess.Popen[str]"]:
        """At the end it is asked to stop, and has to do so with status 0."""
        script = f"{command} & read -r _ || true; kill $!; wait $!"
        pipe = subprocess.PIPE
        with subprocess.Popen(
            self._command(script, USER), stdin=pipe, stdout=pipe, stderr=pipe, text=True
        ) as process:
            try:
                yield process
                errors = process.communicate(timeout=_PATIENCE_S)[1]
            finally:
                process.kill()
        if process.returncode:
            raise BuildError(f"'{command}' ended with status {process.returncode}:\n{errors}")

"""A stand-in for the frozen application, for the packagers."""

from tools.installer.icons import write_icons
from tools.installer.product import Frozen


def stand_in(folder, files, name="solescope", icons=None):
    for file, content in files.items():
        (path := folder / name / file).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    for made in ("scratch", "icons"):
        (folder / made).mkdir()
    icons = icons or write_icons(folder / "icons")
    return Frozen(folder / name, icons, folder / "scratch")

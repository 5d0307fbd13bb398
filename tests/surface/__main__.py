import os
import tempfile
from pathlib import Path

from tests.surface import PARTS, differences, recorded, snapshot

if __name__ == "__main__":
    for part, promises in PARTS.items():
        with tempfile.TemporaryDirectory() as folder:
            os.environ["SOLESCOPE_HOME"] = str(Path(folder, "home"))
            present = set(promises(Path(folder)))
        before = recorded(part) if snapshot(part).exists() else set()
        lines = sorted(before | present)
        snapshot(part).write_text("".join(f"{line}\n" for line in lines), "utf-8", newline="\n")
        print(f"{part}: {len(present - before)} new.", differences(set(lines), present))

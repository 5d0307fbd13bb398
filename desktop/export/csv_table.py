"""One table: every sample of the left foot, then of the right, then the markers."""

import csv
from pathlib import Path

from desktop.export.channels import channels_of
from desktop.export.content import VIRTUAL, Content
from desktop.export.text import TIME, VALUE, inert, number_lines
from desktop.model.progress import Progress
from desktop.model.recording import Marker


def write(content: Content, path: Path, progress: Progress) -> list[str]:
    feet = channels_of(content.feet)
    headings = list(dict.fromkeys(each.heading for foot in feet for each in foot.channels))
    total, done = sum(len(foot.source) for foot in feet), 0
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["foot", "time_s", *headings, "marker"])
        for foot in feet:
            own = {channel.heading: at for at, channel in enumerate(foot.channels)}
            order = [own[heading] for heading in headings if heading in own]
            layout = ",".join([foot.side, TIME, *(VALUE * (h in own) for h in headings), "\n"])
            for time_s, values in foot.blocks():
                file.writelines(number_lines(layout, time_s, values[:, order], ""))
                done += len(time_s)
                progress(done / total)
        label = [Marker(content.span_s[0], VIRTUAL)] * content.source.virtual
        for marker in (*label, *content.markers):
            text = inert(marker.text) or "Marker"
            table.writerow(["", TIME % marker.time_s, *[""] * len(headings), text])
    if total + len(content.markers) >= 1 << 20:
        return ["The table has more rows than a spreadsheet opens. Read it with a script."]
    return []

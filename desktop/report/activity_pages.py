"""The time in each activity, and a long recording day by day."""

from desktop.analysis.home.results import HomeDays
from desktop.report import words
from desktop.report.charts import share_bar
from desktop.report.content import Content
from desktop.report.flow import Block, Cell, caption, heading, subheading, table


def activity_section(content: Content, width: float) -> list[Block]:
    spent = {
        words.sentence(name.replace("_", " ")): time_s
        for name, time_s in content.gait.summary.activity_s.items()
        if time_s >= 0.05
    }
    if not spent:
        return []
    total_s = sum(spent.values())

    rows: list[list[Cell]] = [
        [
            name,
            words.duration(time_s),
            words.number(100 * time_s / total_s, 0),
            share_bar(0.54 * width * time_s / total_s),
        ]
        for name, time_s in spent.items()
    ]
    blocks = heading("Activity", width)
    blocks += table(["Activity", "Time", "Share, %", ""], rows, [18, 14, 11, 57], width)
    if content.days:
        blocks += _days(content.days, content.anonymous, width)
    return blocks


def _days(home: HomeDays, anonymous: bool, width: float) -> list[Block]:
    heads = ["Day", "Worn", "No data", "Walking", "Steps", "Bouts"]
    heads += ["Speed, m/s", "Instability", "Flagged"]
    rows = [
        [
            f"Day {number}" if anonymous else words.day(day.date),
            *(words.duration(s) if s else "0" for s in (day.worn_s, day.missing_s, day.walking_s)),
            f"{day.steps:,}",
            f"{day.bouts:,}",
            words.number(day.gait.speed_m_s, 2),
            words.number(day.gait.instability, 1),
            str(len(day.flags)) if home.usual else words.UNKNOWN,
        ]
        for number, day in enumerate(home.days, 1)
    ]
    text = "Flagged counts the episodes of gait that were poorer than usual in this recording."
    if not home.usual:
        text = "There was too little walking to flag episodes that were poorer than usual."
    days = table(heads, rows, [11, 13, 13, 13, 9, 8, 11, 11, 9], width)
    return [*subheading("Day by day", width), *days, *caption(text, width)]

"""The words for a day's wear and flags."""

from desktop.analysis.home import flags
from desktop.analysis.home.results import Day, Flag, Gait, Reason, Wear
from desktop.widgets.wording import duration_text, number_text

WEAR = {
    Wear.WORN: ("Worn", "On the feet and measuring"),
    Wear.STILL: ("Worn, at rest", "The insoles pause while the feet are still; nothing is lost"),
    Wear.NOT_WORN: ("Not worn", "No load and no movement; nothing is lost"),
    Wear.ONE_FOOT: ("One foot only", "One insole's samples are missing"),
    Wear.MISSING: ("No data", "Neither insole measured, so wear and steps are unknown"),
}
RULE = (
    f"Against this recording's median: instability {flags.UNSTEADY_TIMES:g} times as high, speed "
    f"down to {100 * flags.SLOW_SHARE:.0f} %, or swing times {flags.UNEVEN_POINTS:g} points more "
    "uneven."
)
TOO_FEW = f"Too little walking to flag any: that needs {flags.FEWEST_EPISODES} episodes."


def date_text(day: Day) -> str:
    return f"{day.date:%a} {day.date.day} {day.date:%b}"


def time_text(day: Day, time_s: float) -> str:
    hours, minutes = divmod(int(day.clock_s(time_s) + 1e-3) // 60, 60)
    return f"{hours:02}:{minutes:02}"


def hours_text(seconds: float) -> str:
    """Of one day, so never in days."""
    if (minutes := round(seconds / 60)) >= 24 * 60:
        return f"{round(minutes / 60)} h"
    return duration_text(seconds if seconds < 60 else 60 * minutes)


def why_text(flag: Flag, usual: Gait) -> str:
    gait = flag.gait

    def pair(figure: float | None, usually: float | None, decimals: int, unit: str = "") -> str:
        return ", usually ".join(number_text(each, decimals) + unit for each in (figure, usually))

    texts = {
        Reason.UNSTEADY: "Unsteady: instability " + pair(gait.instability, usual.instability, 1),
        Reason.SLOW: "Slow: " + pair(gait.speed_m_s, usual.speed_m_s, 2, " m/s"),
        Reason.UNEVEN: "Uneven: swing asymmetry "
        + pair(gait.swing_asymmetry_pct, usual.swing_asymmetry_pct, 0, " %"),
    }
    return ". ".join(texts[reason] for reason in flag.reasons)

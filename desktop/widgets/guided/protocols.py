"""What the clinician is told about each test."""

from dataclasses import dataclass

from desktop.model.clinic import Assessment
from desktop.widgets.guided.sketch import Course

LABELS = ("barefoot", "orthosis", "walking aid", "dual task", "fast pace")


@dataclass(frozen=True)
class Protocol:
    purpose: str
    steps: tuple[str, ...]
    words: str  # to say to the patient
    meanwhile: str  # on the screen while it runs
    course: Course | None = None


def _timed_walk(minutes: int, purpose: str) -> Protocol:
    return Protocol(
        purpose,
        (
            "Mark both ends of a level corridor, 30 m long if you can. Keep the same length at "
            "every visit, and a chair at hand.",
            "Stand the patient at one end and press Start. They set off at “Go”.",
            f"The test ends by itself after {minutes} minutes. The clock runs through any rest.",
            "Stop at once for chest pain, severe breathlessness, dizziness or staggering.",
        ),
        f"Cover as much ground as you can in {minutes} minutes, to and fro, without running. "
        "Slow down or rest if you need to.",
        "To and fro, as far as possible",
        Course(((1, "30 m"),), returns=True),
    )


PROTOCOLS = {
    Assessment.FREE_WALK: Protocol(
        "Speed, symmetry and variability",
        (
            "Clear a level path, as long as the room allows. Turns are found and set aside.",
            "Stand the patient at one end and press Start. They set off at “Go”.",
            "Press Finish after a minute or more: variability needs 20 steady strides a foot.",
        ),
        "Walk up and down at your usual pace until I ask you to stop.",
        "Up and down at the usual pace",
        Course(((1, "As long as there is room"),), returns=True),
    ),
    Assessment.TEN_METRE_WALK: Protocol(
        "Walking speed",
        (
            "Mark a straight path of 14 m, with lines at 2 m and at 12 m.",
            "Stand the patient at its start and press Start. They set off at “Go”.",
            "The insoles time the middle 10 m, or the middle 6 m of a shorter path. To time "
            "it yourself, press the line button or L at each line.",
            "Press Finish when the patient stands at the far end.",
        ),
        "Walk to the far end at your usual pace, and stop there.",
        "Straight to the far end. Press Finish when the patient has stopped",
        Course(((1 / 7, "2 m"), (5 / 7, "10 m, timed"), (1 / 7, "2 m")), returns=False),
    ),
    Assessment.TWO_MINUTE_WALK: _timed_walk(2, "Endurance, in brief"),
    Assessment.SIX_MINUTE_WALK: _timed_walk(6, "Endurance, minute by minute"),
    Assessment.TIMED_UP_AND_GO: Protocol(
        "Rising, turning and sitting down",
        (
            "Put a chair with arms against a wall, and mark a line 3 m in front of it.",
            "Seat the patient against the backrest, with both feet flat on the floor.",
            "Press Start. They rise at “Go”, with their usual walking aid. Stay close by.",
            "Let them sit for two seconds, then press Finish. The time comes from the insoles, so "
            "the wait does not count.",
        ),
        "On “Go”, get up, walk to the line at your usual pace, turn, come back and sit down.",
        "Up, to the line, and back. Press Finish after 2 s in the chair",
        Course(((1, "3 m"),), returns=True, chair=True),
    ),
    Assessment.QUIET_STANDING: Protocol(
        "Sway and weight bearing",
        (
            "Stand the patient with feet hip-width apart and arms down, facing a mark at eye "
            "height. Keep the same stance at every visit.",
            "Stay within reach, and press Start.",
            "The test ends by itself after 30 seconds.",
        ),
        "Stand as still as you can and look at the mark, without talking.",
        "Standing still, eyes on the mark",
    ),
    Assessment.HOME_MONITORING: Protocol(
        "Days of ordinary life",
        (
            "Charge the insoles and fit them in the shoes that the patient wears most.",
            "Choose how long, and press Start. The insoles then record by themselves; you can "
            "close Solescope or see other patients.",
            "When they are back, connect them and press Offload on this page. The recording goes "
            "to this patient, whoever is chosen then.",
        ),
        "Wear these shoes as you usually do, and put the insoles on the charger at night.",
        "",
    ),
}

"""A pair of virtual insoles, the feet on them and the radio that reaches them."""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from desktop.devices.radio import Radio
from desktop.devices.virtual import scenes
from desktop.devices.virtual.backend import VirtualClient, VirtualScanner, VirtualWire
from desktop.devices.virtual.feet import Feet, WalkerFeet
from desktop.devices.virtual.insole import RadioFaults, VirtualInsole
from desktop.devices.virtual.walker import Walker
from desktop.devices.virtual.world import World
from desktop.model.calibrating import Pose
from desktop.model.clinic import Assessment
from desktop.model.profiles import Profile, load_profile
from desktop.model.units import SIDES, Side

__all__ = ["DEFAULT_PROFILE", "RadioFaults", "VirtualLab"]

DEFAULT_PROFILE = "research"


@dataclass(frozen=True)
class _Actor:
    feet: WalkerFeet
    insoles: list[VirtualInsole]

    def act(self, pose: Pose | None) -> None:
        self.feet.pose = pose
        for insole in self.insoles:
            insole.feel_anew()

    def exchange(self) -> None:
        self.feet.swapped = not self.feet.swapped
        self.act(self.feet.pose)


@dataclass
class _Performer:
    feet: WalkerFeet
    insoles: list[VirtualInsole]
    world: World
    takes: int = 0

    def take_place(self, assessment: Assessment) -> None:
        self._play(scenes.Scene(scenes.waiting(assessment, self.feet.walker), self.world.now_s()))

    async def perform(self, assessment: Assessment, go_s: float) -> float:
        self.takes += 1
        now_s, before = self.world.now_s(), self.feet.scene
        rehearse = partial(
            scenes.performing, assessment, max(go_s - now_s, 0.0), self.feet.walker, self.takes
        )
        walker = await self.world.in_thread(rehearse)  # ten minutes' steps would stall the window
        if self.feet.scene is before:  # or the test has ended meanwhile
            self._play(scenes.Scene(walker, now_s))
        return scenes.length_s(assessment)

    def leave(self) -> None:
        self._play(None)

    def _play(self, scene: scenes.Scene | None) -> None:
        self.feet.scene = scene
        for insole in self.insoles:
            insole.feel_anew()


class VirtualLab:
    def __init__(
        self,
        profile: str | Profile = DEFAULT_PROFILE,
        *,
        feet: Feet | None = None,
        speed: float = 1.0,
        seed: int = 0,
        faults: RadioFaults | None = None,
        state_dir: Path | None = None,
    ) -> None:
        """With `state_dir` the insoles keep their flash, charge and time between runs."""
        design = load_profile(profile) if isinstance(profile, str) else profile
        self.feet = feet or WalkerFeet(Walker(seed=seed))
        unix_origin_s = time.time()
        if state_dir:
            state_dir.mkdir(parents=True, exist_ok=True)
            unix_origin_s = _first_used_unix_s(state_dir / "first-used.txt")
        self.insoles = {
            side: VirtualInsole(
                side, design, self.feet, seed=seed, faults=faults, state_dir=state_dir
            )
            for side in self.feet.sides
        }
        insoles = list(self.insoles.values())
        self.world = World(insoles, speed, unix_origin_s)
        self.radio = Radio(
            self.world, (VirtualScanner, VirtualClient), world=self.world, insoles=insoles
        )
        self.radio.wires = [VirtualWire(insole) for insole in insoles]
        if isinstance(self.feet, WalkerFeet):
            self.radio.actor = _Actor(self.feet, insoles)
            self.radio.performer = _Performer(self.feet, insoles, self.world)

    def leave_range(
        self, spans_s: Iterable[tuple[float, float]], origin_s: float, sides: Iterable[Side] = SIDES
    ) -> None:
        """Schedules absences that do not overlap, in seconds after the world's `origin_s`."""
        benches = [self.insoles[side].bench for side in sides if side in self.insoles]
        for span_s in sorted(spans_s):
            for at_s, in_range in zip(span_s, (False, True), strict=True):
                for bench in benches:
                    move = partial(setattr, bench, "in_range", in_range)
                    self.world.call_later(origin_s + at_s - self.world.now_s(), move)


def _first_used_unix_s(note: Path) -> float:
    try:
        return float(note.read_text("ascii"))
    except (FileNotFoundError, ValueError):
        note.write_text(repr(unix_s := time.time()), "ascii")
        return unix_s

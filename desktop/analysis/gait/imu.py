"""Swings from one foot's accelerometer and gyroscope. docs/gait-imu.md has the method."""

from dataclasses import fields

import numpy as np

from desktop.analysis.gait import imu_signals, rotations, strapdown
from desktop.analysis.gait.imu_events import Events, contacts, find_events
from desktop.analysis.gait.imu_reading import best_reading
from desktop.analysis.gait.rests import Spans, Track, find_moves
from desktop.analysis.gait.rotations import along, unit
from desktop.analysis.gait.swings import NO_SWINGS, Detection, Swings
from desktop.model.recording import FootSignals
from desktop.model.units import Floats, Ints

_SHORTEST_M, _LONGEST_M = 0.1, 3.5
_SWING_PITCH_DEG = 5.0  # toes that come up this much between toe-off and contact have swung
_PIVOT_DEG = 90.0
_PIVOT_RADIUS_M = 0.25  # otherwise, turning on heel or toes can move the sensor by itself
_SWING_RANGE_S = (0.1, 2.0)
_UNTRUSTED_M_S = 3.0
_LARGEST_LEAN_DEG = 35.0  # of a resting foot from its usual attitude
_LONGEST_STANCE_S = 3.0
_BATCH_SAMPLES = 40_000
DISAGREEMENT = "Acceleration and angular rate disagree, so lengths are withheld. Check their axes."
_NO_GYRO = "There are too few samples with both acceleration and angular rate to find strides."


def detect_imu(foot: FootSignals) -> Detection:
    """Raises `InputError` for signals in units that cannot be made out."""
    motion = imu_signals.on_grid(foot)
    if motion is None:
        return Detection(NO_SWINGS, (_NO_GYRO,))
    reading = best_reading(motion)
    track = reading.track(motion)
    moves = find_moves(track)
    if not len(moves):
        return Detection(NO_SWINGS, reading.notices)
    resting = np.stack([track.up_in_sensor(rests) for rests in (moves.start, moves.end)])
    up = unit(np.median(resting[0], axis=0))
    moves = moves[(resting @ up > np.cos(np.radians(_LARGEST_LEAN_DEG))).all(axis=0)]
    swings = _swings(track, moves, up) if len(moves) else NO_SWINGS
    if reading.disagrees:
        timed = Swings.timed(swings.toe_off_s, swings.contact_s)
        return Detection(timed, (*reading.notices, DISAGREEMENT))
    return Detection(swings, reading.notices)


def _batches(moves: Spans) -> list[Ints]:
    """Movements of like length together, so that little is padding."""
    counts = moves.end - moves.start
    order = np.argsort(counts, kind="stable")
    classes = np.median(counts) * np.array([0.6, 1.3, 2.2])
    groups = counts[order].cumsum() // _BATCH_SAMPLES + np.searchsorted(classes, counts[order])
    return np.split(order, np.flatnonzero(np.diff(groups)) + 1)


def _foot_axes(
    track: Track, moves: Spans, paths: list[strapdown.Paths], up: Floats
) -> tuple[Floats, Floats]:
    """Forward and left in the sensor's axes, however it is mounted: the foot pitches about left."""
    rates = track.motion.gyr_deg_s[moves.start[0] : moves.end[-1] : 5]
    rates = rates - np.outer(along(rates, up), up)
    left = np.linalg.eigh(np.einsum("ni,nj->ij", rates, rates))[1][:, -1]
    forward = np.cross(left, up)
    advance_m = sum(
        np.sum(_pointing(track, part, part.rows[:, 0], forward) * part.displacement_m)
        for part in paths
    )
    return (forward, left) if advance_m >= 0 else (-forward, -left)


def _pointing(track: Track, paths: strapdown.Paths, rows: Ints, axis: Floats) -> Floats:
    """Where a sensor axis points at one sample of each movement, in that movement's level axes."""
    drifting = rotations.rotate(track.orientation[rows], axis)
    level: Floats = np.einsum("nij,nj->ni", paths.levelling, drifting)
    return level


def _heading_deg(vectors: Floats) -> Floats:
    return np.degrees(np.arctan2(vectors[:, 1], vectors[:, 0]))


def _wrapped(degrees: Floats) -> Floats:
    return (degrees + 180) % 360 - 180


def _spun_deg(track: Track, first: int, stop: int) -> float:
    """The integral of the angular rate about the vertical."""
    rates = rotations.rotate(track.orientation[first:stop], track.motion.gyr_deg_s[first:stop])
    (up,) = track.gravity_at(np.array([first]))
    return float(np.nansum(rates @ up) / np.linalg.norm(up) * track.motion.step_s)


def _swings(track: Track, moves: Spans, up: Floats) -> Swings:
    motion, batches = track.motion, _batches(moves)
    noise = strapdown.noise_variances(motion)
    paths = [strapdown.integrate(track, moves[batch], noise) for batch in batches]
    forward, left = _foot_axes(track, moves, paths, up)
    unsort = np.argsort(np.concatenate(batches))
    events = [_events(track, part, left) for part in paths]
    landings = zip(paths, events, contacts(events), strict=True)
    parts = [_measure(track, part, forward, e.toe_off, contact) for part, e, contact in landings]
    found = Swings(
        *(
            np.concatenate([getattr(part, field.name) for part in parts])[unsort]
            for field in fields(Swings)
        )
    )

    swing_s = found.contact_s - found.toe_off_s
    pivoted_m = 2 * _PIVOT_RADIUS_M * np.abs(np.sin(np.radians(found.turn_deg) / 2))
    rocked = found.contact_angle_deg - found.toe_off_angle_deg >= _SWING_PITCH_DEG
    travelled_m = np.hypot(found.length_m, found.rise_m) - pivoted_m * ~rocked
    kept = (
        (swing_s > _SWING_RANGE_S[0]) & (swing_s < _SWING_RANGE_S[1]) & (travelled_m >= _SHORTEST_M)
    )
    found, moves = found[kept], moves[kept]

    # The foot also pivots on the ground, so a turn runs on to where the next swing starts.
    follows = motion.stretch[moves.start[1:]] == motion.stretch[moves.end[:-1]]
    follows &= moves.start[1:] - moves.end[:-1] < motion.samples(_LONGEST_STANCE_S)
    ends = np.concatenate([np.where(follows, moves.start[1:], moves.end[:-1]), moves.end[-1:]])
    levelling = rotations.between(track.gravity_at(moves.end), rotations.UP)
    landed, leaving = (
        _heading_deg(
            rotations.rotate(levelling, rotations.rotate(track.orientation[rows], forward))
        )
        for rows in (moves.end, ends)
    )
    found.turn_deg[:] = _wrapped(found.turn_deg + leaving - landed)
    # Headings cannot tell 190° one way from 170° the other.
    for row in np.flatnonzero(np.abs(found.turn_deg) > _PIVOT_DEG):
        spun_deg = _spun_deg(track, moves.start[row], ends[row])
        found.turn_deg[row] += 360 * round((spun_deg - found.turn_deg[row]) / 360)

    end_speed_m_s = np.concatenate([part.end_speed_m_s for part in paths])[unsort][kept]
    untrusted = (end_speed_m_s > _UNTRUSTED_M_S) | (found.length_m > _LONGEST_M)
    for field in fields(Swings)[2:]:
        getattr(found, field.name)[untrusted] = np.nan
    return found


def _events(track: Track, paths: strapdown.Paths, left: Floats) -> Events:
    velocity_m_s, motion = paths.velocity_m_s, track.motion
    speed_m_s = np.einsum("nti,ni->nt", velocity_m_s[..., :2], unit(paths.displacement_m[:, :2]))
    pitching_deg_s = along(motion.gyr_deg_s.take(paths.rows, axis=0), left) * paths.inside
    return find_events(
        speed_m_s, -velocity_m_s[..., 2], pitching_deg_s, paths.inside, motion.step_s
    )


def _measure(
    track: Track, paths: strapdown.Paths, forward: Floats, toe_off: Floats, contact: Floats
) -> Swings:
    motion, travel_m = track.motion, paths.displacement_m
    first, last = paths.rows[:, 0], paths.rows[:, -1]
    places = [np.minimum(first + event, last) for event in (toe_off, contact)]

    def pitch_deg(place: Floats) -> Floats:
        below = np.minimum(place.astype(int), last - 1)
        one, other = (_pointing(track, paths, row, forward)[:, 2] for row in (below, below + 1))
        rise: Floats = one + (other - one) * (place - below)
        return np.asarray(np.degrees(np.arcsin(rise.clip(-1, 1))))

    def time_s(place: Floats) -> Floats:
        moment_s: Floats = motion.time_s[place.astype(int)] + place % 1 * motion.step_s
        return moment_s

    length_m = np.hypot(travel_m[:, 0], travel_m[:, 1])
    advance = np.einsum("nti,ni->nt", paths.position_m[..., :2], travel_m[:, :2])
    line_m = (advance / np.maximum(length_m**2, 1e-9)[:, None]).clip(0, 1) * travel_m[:, 2:]
    before_deg, after_deg = (
        _heading_deg(_pointing(track, paths, row, forward)) for row in (first, last)
    )
    flat_deg = pitch_deg(first.astype(float))
    return Swings(
        toe_off_s=time_s(places[0]),
        contact_s=time_s(places[1]),
        length_m=length_m,
        bearing_deg=_wrapped(_heading_deg(travel_m) - before_deg),
        turn_deg=_wrapped(after_deg - before_deg),
        rise_m=travel_m[:, 2],
        lift_m=(paths.position_m[..., 2] - line_m).max(axis=1),
        toe_off_angle_deg=pitch_deg(places[0]) - flat_deg,
        contact_angle_deg=pitch_deg(places[1]) - flat_deg,
    )

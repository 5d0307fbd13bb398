"""Finishes a recording that a crash interrupted."""

from pathlib import Path

from desktop.acquisition import stored
from desktop.acquisition.entries import read_contents
from desktop.acquisition.session_builder import EmptyJournal, SavedSession, build_session
from desktop.acquisition.station import PATIENCE_S, Station
from desktop.model.progress import Progress, unwatched
from desktop.storage.journal import JournalWriter, ends_in_first_entry


def finish_from_journal(journal: Path, progress: Progress = unwatched) -> SavedSession | None:
    """Builds the session from what is on disk. None if the crash came before anything was."""
    lock, finished = JournalWriter(journal, new=False), False
    try:
        saved = build_session(journal, progress)
        finished = True
    except EmptyJournal:
        finished = ends_in_first_entry(journal)
        if not finished:
            raise
        return None
    finally:
        lock.close(remove=finished)
    return saved


async def finish_with_insoles(
    station: Station,
    journal: Path,
    report: stored.Report = lambda _: None,
    patience_s: float = PATIENCE_S,
) -> SavedSession | None:
    """Also finds the recording's insoles, stops them and fetches what the journal lacks."""
    station.require_idle("finishing another recording")
    contents = await station.clock.in_thread(lambda: read_contents(journal))
    if not contents.feet:
        return await station.clock.in_thread(lambda: finish_from_journal(journal))
    feet, attached = {}, {}
    for side, holdings in contents.feet.items():
        insole, serial = station.insoles.get(side), holdings.part.description.serial
        if insole is None or insole.serial != serial:
            insole = await station.attach(side, serial)
            insole.keep_connected()
            attached[side] = insole
        feet[side] = insole, holdings
    # A live recording is erased from the insoles once verified; an offload only on request.
    live = not any(holdings.part.owed_from for holdings in contents.feet.values())
    try:
        return await stored.complete(station, journal, feet, report, live, patience_s)
    finally:
        for side, insole in attached.items():
            if insole.description is None:  # it never came in range
                await station.disconnect(side)

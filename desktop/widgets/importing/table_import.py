"""Leads from a table's file through the mapping dialog to its review."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QWidget

from desktop.errors import SolescopeError
from desktop.formats.any_table import AnyTable
from desktop.model.column_map import ColumnMap
from desktop.storage.presets_file import delete_preset, load_presets, save_preset
from desktop.widgets.importing.dialog import MappingDialog
from desktop.widgets.importing.first_rows import first_rows
from desktop.widgets.notices import Notices
from desktop.widgets.tasks import Tasks, in_worker

_TOPIC = "presets"


class TableImport:
    def __init__(
        self,
        parent: QWidget,
        tasks: Tasks,
        notices: Notices,
        open_mapped: Callable[[Sequence[Path], ColumnMap], object],
    ) -> None:
        self._parent, self._tasks, self._notices = parent, tasks, notices
        self._open_mapped = open_mapped
        self._turn = asyncio.Lock()  # a preset that is deleted and saved again stays

    def map_files(self, paths: Sequence[Path]) -> None:
        """Asks even if a reader or a preset would take them."""

        async def find() -> None:
            notice = self._notices.post_progress(_TOPIC, f"Opening {paths[0].name}…", task.cancel)
            try:  # apart, as text is decoded and searched in single calls that hold the GIL
                work = partial(self._tasks.apart, partial(first_rows, paths[0]))
                found = await in_worker(work, notice.set_progress)
            finally:
                self._notices.dismiss(_TOPIC)
            self.ask(found, paths)

        task = self._tasks.start(find())

    def ask(self, found: AnyTable, paths: Sequence[Path]) -> None:
        self._tasks.start(self._ask(found, paths))

    async def _ask(self, found: AnyTable, paths: Sequence[Path]) -> None:
        presets: list[ColumnMap] = []
        await self._attempt(lambda: presets.extend(load_presets()))
        dialog, start = MappingDialog(self._parent, self._tasks, found, presets), self._tasks.start
        dialog.delete_wanted.connect(
            lambda name: start(self._attempt(partial(delete_preset, name)))
        )
        dialog.accepted.connect(lambda: start(self._finish(paths, dialog.result_map())))
        await dialog.show_up()

    async def _finish(self, paths: Sequence[Path], mapping: ColumnMap) -> None:
        if mapping.name and not await self._attempt(partial(save_preset, mapping)):
            mapping = replace(mapping, name="")
        self._open_mapped(paths, mapping)

    async def _attempt(self, work: Callable[[], object]) -> bool:
        """Trouble with the presets is said, but does not hold up the import."""
        try:
            async with self._turn:
                await asyncio.to_thread(work)
        except SolescopeError as error:
            self._notices.post(_TOPIC, str(error), error=True)
            return False
        return True

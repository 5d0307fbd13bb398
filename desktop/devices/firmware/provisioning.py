"""All that a blank chip needs to become one of the lab's insoles, as files or as one flash."""

import secrets
from dataclasses import dataclass
from pathlib import Path

from desktop.devices.firmware.bundled import board_name
from desktop.devices.firmware.identity import first_flash_bootloader
from desktop.devices.firmware.image import Image
from desktop.devices.firmware.source import Firmware
from desktop.devices.keys import lab_keys
from desktop.errors import InputError, SolescopeError
from desktop.model.units import Side
from desktop.portable import rename


@dataclass(frozen=True)
class NewInsole:
    serial: str
    bootloader: bytes  # with the identity, and as long as the flash below the image
    image: Image

    @staticmethod
    def prepare(
        firmware: Firmware,
        profile: str,
        side: Side,
        size_eu: int,
        serial: str | None = None,
        layout_name: str | None = None,
    ) -> "NewInsole":
        """It is claimed by this PC's keys. Without `serial` it gets a random one."""
        if serial is None:
            serial = f"{secrets.token_hex(4).upper()}-{side[0].upper()}"
        bootloader = first_flash_bootloader(lab_keys(), profile, side, size_eu, serial, layout_name)
        return NewInsole(serial, bootloader, firmware.image_for(board_name(profile)))

    @property
    def contents(self) -> bytes:
        """For `rom_flasher.flash_chip`."""
        return self.bootloader + self.image.data

    def export(self, folder: Path) -> None:
        files = {
            "bootloader.bin": self.bootloader,
            "app.signed.bin": self.image.data,
            "public.pem": lab_keys().public_pem.encode(),
        }
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for name, data in files.items():
                unfinished = folder / f".{name}.unfinished"
                try:
                    unfinished.write_bytes(data)
                    rename(unfinished, folder / name)
                finally:
                    unfinished.unlink(missing_ok=True)
        except (FileExistsError, NotADirectoryError) as error:
            raise InputError(f"{folder} is not a folder. Choose another.") from error
        except OSError as error:
            raise SolescopeError(
                f"Cannot write to {folder}: {error.strerror}. Choose another folder."
            ) from error

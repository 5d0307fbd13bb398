"""A session with telling values planted wherever one could hide, for searching its copies."""

from datetime import UTC, datetime

import h5py
import numpy as np

from desktop.model.calibration import Correction
from desktop.storage.recalibration import recalibrate
from tests.shelves import new_session

WHEN = datetime(2019, 7, 23, 12, 34, 56, tzinfo=UTC)
CALIBRATED_UNIX_S, DRIFT_PPM, ZERO_COUNTS = 1_555_555_555.5, 17.123456, 9.87654321


def planted_session(folder, virtual=False, packed_at="left/more"):
    path = new_session(folder, virtual=virtual)
    recalibrate(path, {"left": Correction(CALIBRATED_UNIX_S, zero_counts=np.full(3, ZERO_COUNTS))})
    with h5py.File(path, "r+") as file:
        file.attrs.update(started_at=WHEN.isoformat(), software_version="Okapi", extra="Okapi")
        file["markers/text"][0] = "Walrusmark"
        file["right"].attrs["firmware_version"] = "7.8.9"
        left = file["left"]
        left.attrs.update(serial="SERIAL90210", model="Ibexmodel", firmware_version="1.0.0+Okapi")
        left.attrs["address"] = "C0:FF:EE:12:34:56"
        left["sample_index"][:] += int(WHEN.timestamp())
        left["clock"].attrs["drift_ppm"] = DRIFT_PPM
        left["layout"].attrs["name"] = left["pressure"].attrs["comment"] = "Okapi"
        left["calibration"].attrs["problem"] = "Okapi"
        left["calibration/correction"].attrs["operator"] = "Okapi"
        file.create_dataset(packed_at, data=[b"Packedpuffin"] * 9, dtype="S12", compression="gzip")
        left.create_dataset("gone", data=np.array([b"Deletedlemur"] * 999))
        left.create_dataset("stamped", data=np.ones(999), track_times=True)
    with h5py.File(path, "r+") as file:
        del file["left/gone"]
    return path


def spellings(value):
    return [value] if isinstance(value, bytes) else map(value.encode, ("utf-8", "utf-16-le"))

"""Small synthetic exports in other makers' formats, with the values that they hold."""

import io
import shutil
from functools import cache
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from desktop import api
from desktop.analysis.gait.orientation import orientation
from desktop.devices.virtual.walker import Walker
from desktop.model.layout_files import sole_edges_mm
from desktop.storage.presets_file import presets_path

PEDAR_KPA = np.arange(6 * 198).reshape(6, 198) % 41 * 2.5


def lines(rows, delimiter=",", form="{:g}"):
    return "".join(delimiter.join(map(form.format, row)) + "\n" for row in rows)


def pedar(size="x", sides=("left", "right"), unit="kPa"):
    cells = [str(cell) for cell in range(1, 100)]
    masks = "".join(f"{side} insole: {','.join(cells)},\n" for side in sides)
    rows = np.column_stack([np.arange(1, 7) / 50, PEDAR_KPA[:, : 99 * len(sides)]])
    return (
        "file name:  demo.sol\tdate/time  03.02.26 09.15\n"
        f"sensor type:  {size}-11l-12r\n"
        "total time [secs]:  0.120\ttime per frame [secs]:  0.02000\tscanning rate [Hz]:   50\n"
        f"pressure values in  {unit}\n\nmask definition: \n{masks}\n"
        + "\t".join(["time[secs]  ", *cells * len(sides), "\n"])
        + lines(rows, "\t", "{:7.3f}").replace("\n", "\t\n")
    )


def footprint(side, turn_deg=0, shape=(60, 60), pitch_mm=5.0, frames=8):
    """Frames x rows x columns in kPa, of a 265 mm foot that rolls forward; and the sole."""
    row, column = np.indices(shape)
    at = -(row - (shape[0] - 1) / 2) - 1j * (column - (shape[1] - 1) / 2)
    at = at * pitch_mm * np.exp(-1j * np.radians(turn_deg))
    x_mm, medial_mm = at.real + 132, at.imag * (1 if side == "right" else -1) - 4
    lateral_edge, medial_edge = sole_edges_mm(x_mm)
    sole = (x_mm > 0) & (x_mm < 265) & (medial_mm > lateral_edge) & (medial_mm < medial_edge)
    arch = (x_mm > 80) & (x_mm < 160) & (medial_mm > -12)
    hallux = np.hypot(x_mm - 243, medial_mm - 22) < 12
    peak = np.where(sole & ~arch, 100.5 + 200 * hallux, 0)
    centres_mm = np.linspace(10, 255, frames)[:, None, None]
    return peak * (np.abs(x_mm - centres_mm) < 45), sole


def emed(frames_kpa, summary=True):
    def page(number, title, grid):
        forces = grid * 0.025
        rows = np.column_stack([np.arange(len(grid)) + 7, grid, forces.sum(axis=1)])
        heading = "\t".join(["", *map(str, range(3, 3 + grid.shape[1])), "Force"])
        return (
            f"\n\t\t\t\tPage {number}\n\n\tFile: demo.dat \tMatrix: 64x95 \n"
            "\tSensor area: 0.25 cm²\tTime/picture:20.0 ms\n\tSensor size: 0.500x0.500 cm\n"
            f"\t{title}  Force[N]=sum*sensor_area in row/column\n\n{heading}\n"
            + lines(rows, "\t")
            + "Force\t"
            + lines([[*forces.sum(axis=0), forces.sum()]], "\t")
            + "\f"
        )

    pages = [page(n + 1, f"Pict-No.: {n + 1}", grid) for n, grid in enumerate(frames_kpa)]
    return "".join(pages + [page(len(pages) + 1, "MPP", frames_kpa.max(axis=0))] * summary) + "\n"


def tekscan(frames, sole, units="KPa", spacing="5.08 mm", name="demo01.fsx"):
    header = (
        f"DATA_TYPE MOVIE\nVERSION Demo\nFILENAME C:\\movies\\{name}\nSENSOR_TYPE FSCAN\n"
        f"ROWS {sole.shape[0]}\nCOLS {sole.shape[1]}\nROW_SPACING {spacing}\n"
        f"COL_SPACING {spacing}\nSECONDS_PER_FRAME 0.02\nSTART_FRAME 1\nEND_FRAME {len(frames)}\n"
        f"UNITS {units}\nCOMMENTS:\nBoth barefoot\nASCII_DATA @@\n"
    )
    grids = [lines(np.where(sole, frame, np.nan)).replace("nan", "B") for frame in frames]
    return header + "".join(f"\nFrame {n + 1}\n{grid}" for n, grid in enumerate(grids)) + "@@\n"


def fscan(side, **header):
    return tekscan(*footprint(side, shape=(60, 21), pitch_mm=5.08), **header)


def loadsol(lost=range(0), samples=40):
    """Standing, with 300, 200 and 100 N on heel, medial and lateral. The left loses samples."""
    zones = {"A1-L": ("heel", "medial", "lateral"), "B2-R": ("lateral", "medial", "heel")}
    names, units = [], []
    for insole, order in zones.items():
        motion = [f"{insole}::{axis}{kind}" for kind in ("Acc", "Gyro") for axis in "xyz"]
        names += ["", *(f"{insole}::{zone}" for zone in order), insole, "", *motion]
        units += ["Time[secs]", *["Force[N]"] * 4, "Time[secs]", *["[g]"] * 3, *["[rad/s]"] * 3]
    rows = []
    for n in range(samples):
        at, later = f"{n / 100:.3f}", f"{n / 100 + 0.002:.3f}"
        motion = "0.000\t0.000\t1.000\t0.000\t0.500\t0.000"
        left = f"300.000\t200.000\t100.000\t600.000\t{at}\t{motion}"
        if n in lost:
            left = f"-1.000\t-1.000\t-1.000\t0.000\t{at}" + "\t-" * 6
        right = f"100.000\t200.000\t300.000\t600.000\t{later}\t{motion}"
        rows.append(f"{at}\t{left}\t{later}\t{right}\t{'Demo note' * (n == 3)}\t\n")
    title = "loadapp_2026_02_03_09_15_00_250.loadflux\ncomment Demo\n"
    return title + "\t".join(names) + "\t\t\n" + "\t".join(units) + "\t\n" + "".join(rows)


def stappone(sole=1, start_ms=1_770_000_000_000, corrupt=(), samples=30):
    motion = [f"{kind}_{axis}" for kind in ("accel", "gyro", "magn") for axis in "xyz"]
    names = ["sole_id", "timestamp", *motion, *(f"pressure_{n:02}" for n in range(1, 13))]
    rows = [
        [sole, start_ms + 16 * n, 0, 1000, 9800, 1_000_000, 0, 0, 0, 0, 0]
        + [200 + cell + 341 * (n > 9) for cell in range(12)]
        + [int(n in corrupt)]
        for n in range(samples)
    ]
    return ",".join([*names, "corrupt"]) + "\n" + lines(rows, form="{}")


@cache
def walk(rate_hz):
    """The synthetic walker's left foot on three sensors, and its load from 0 to 1."""
    foot = Walker("normal").recording(16, rate_hz, "smartstep").feet["left"]
    return foot, foot.pressure / foot.pressure.max()


def smartstep(gyro=True, order=slice(None)):
    foot, load = walk(25)
    names = ["Heel PS", "3rd Meta PS", "Big Toe PS", "x-ACC", "y-ACC", "z-ACC"]
    names += [f"{axis}-Gyroscope" for axis in "xyz"] * gyro
    parts = [load * (255 if gyro else 4095), foot.acc_m_s2 / 9.80665 * 256]
    parts += [foot.gyr_deg_s / 0.07] * gyro
    rows = np.column_stack([*parts, 500 + np.arange(len(foot))]).round().astype(int)
    return ",".join([*names, "Time Stamp"]) + "\n" + lines(rows[order], form="{}")


def smartsole(sense=-1, samples=None):
    """One trial."""
    foot, load = walk(50)
    pose = orientation(foot)
    rows = np.column_stack(
        [
            (1200 + 1000 * foot.time_s).round(),
            np.roll(pose.quaternion, -1, axis=1).round(5),
            np.column_stack([pose.yaw_deg, pose.pitch_deg, pose.roll_deg]).round(2),
            (foot.acc_m_s2 / 9.80665 * 2048).round(),
            (900 + sense * 400 * load).round(),
        ]
    )
    names = "Time (ms),qx,qy,qz,qw,Yaw,Pitch,Roll,ax,ay,az,Heel,Ball,Toe\n"
    return names + lines(rows[:samples])


def lab_table(samples=30):
    """A lab's own table: three cells a foot, in N/cm²."""
    names = [f"{side}_{site} [N/cm2]" for side in "LR" for site in ("heel", "ball", "toe")]
    rows = [[20 * n, *(n % 7 + cell + 0.5 for cell in range(6)), 21] for n in range(samples)]
    return ",".join(["Time (ms)", *names, "Temperature"]) + "\n" + lines(rows)


def workbook(text, delimiter, *other_sheets):
    def value(cell):
        try:
            return float(cell)
        except ValueError:
            return cell.strip() or None

    book, content = openpyxl.Workbook(write_only=True), io.BytesIO()
    for title in other_sheets:
        book.create_sheet(title).append(["Demo"])
    sheet = book.create_sheet("Samples")
    for line in text.split("\n"):
        sheet.append([value(cell) for cell in line.split(delimiter)])
    book.save(content)
    return content.getvalue()


@pytest.fixture
def load(tmp_path):
    """Saves the files, given as name and content or as content alone, and opens them."""

    def load_files(files, progress=None, only_first=False):
        files = files if isinstance(files, dict) else {"export.dat": files}
        for name, content in files.items():
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return api.load([tmp_path / name for name in files][: 1 if only_first else None], progress)

    return load_files


@pytest.fixture
def preset(home):
    """The stored preset of version 1, which fits `lab_table`."""
    shutil.copy(Path(__file__).parent / "fixtures" / "import-presets-v1.json", presets_path())


def said(recording):
    return " ".join(recording.notices)

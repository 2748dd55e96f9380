"""What a timsTOF run says of itself in `analysis.tdf`, which is an SQLite database."""

from __future__ import annotations

import logging
import math
import os
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

from recursivepeptide.errors import RpepError
from recursivepeptide.io.peaks.bruker_calibration import FlightCalibration, NominalScale

if TYPE_CHECKING:
    import sqlite3

logger = logging.getLogger(__name__)

_OTOF_CONTROL_MARGIN_MZ = 5.0  # timsrust widens the acquisition range of this program's runs.
_FULL_MODEL = 1
_PARTLY_KNOWN_MODEL = 2  # It adds a small correction whose formula is not public, and has no use for C3 and C4.
_PRECURSORS = """
    SELECT p.MonoisotopicMz, p.Charge, p.Parent, MAX(w.Frame)
    FROM PasefFrameMsMsInfo AS w LEFT JOIN Precursors AS p ON p.Id = w.Precursor
    GROUP BY w.Precursor ORDER BY w.Precursor
"""


@dataclass(frozen=True)
class Frame:
    """One cycle of the ion mobility cell. `offset` is where its peaks start in `analysis.tdf_bin`, if it has any."""

    seconds: float
    negative: bool
    offset: int | None
    calibration: FlightCalibration | None


@dataclass(frozen=True)
class Precursor:
    """It was found in the frame `first_frame`, and its spectrum sums frames up to `last_frame`."""

    monoisotopic_mz: float | None
    charge: int | None
    first_frame: int
    last_frame: int


@dataclass(frozen=True)
class RunTables:
    """`frames` are by id. `precursors` are in the order of timsrust's spectra; a DIA run has none."""

    scale: NominalScale
    frames: dict[int, Frame]
    precursors: list[Precursor]


def read_tables(run: Path) -> RunTables:
    """Warns if the run's m/z cannot be calibrated in full."""
    import sqlite3  # Python can be built without it, and no other format needs it.

    uri = f"file:{quote(os.fsencode(run / 'analysis.tdf'), safe='')}?mode=ro"
    try:
        with closing(sqlite3.connect(uri, uri=True)) as database:
            database.row_factory = sqlite3.Row
            database.text_factory = lambda text: text.decode(errors="replace")
            tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
            calibrations = database.execute("SELECT * FROM MzCalibration") if "MzCalibration" in tables else []
            precursors = database.execute(_PRECURSORS) if {"Precursors", "PasefFrameMsMsInfo"} <= tables else []
            return RunTables(
                _nominal_scale(dict(database.execute("SELECT Key, Value FROM GlobalMetadata").fetchall())),
                _frames(run, database.execute("SELECT * FROM Frames").fetchall(), list(calibrations)),
                [Precursor(mz, charge, parent or last, last) for mz, charge, parent, last in precursors],
            )
    except (sqlite3.Error, LookupError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise RpepError(f"{run}: cannot be read as a timsTOF run: analysis.tdf: {cause}") from error


def _nominal_scale(metadata: dict[str, str]) -> NominalScale:
    margin = _OTOF_CONTROL_MARGIN_MZ if metadata.get("AcquisitionSoftware") == "Bruker otofControl" else 0.0
    return NominalScale(
        float(metadata["MzAcqRangeLower"]) - margin,
        float(metadata["MzAcqRangeUpper"]) + margin,
        int(metadata["DigitizerNumSamples"]),
    )


def _frames(run: Path, rows: list[sqlite3.Row], calibrations: list[sqlite3.Row]) -> dict[int, Frame]:
    by_id = {row["Id"]: row for row in calibrations}
    frames = {
        row["Id"]: Frame(
            float(row["Time"]),
            row["Polarity"] == "-",
            int(row["TimsId"]) if row["NumPeaks"] else None,
            _calibration(row, by_id),
        )
        for row in rows
    }
    advice = "for the instrument's own values, export the run as mzML or MGF with Bruker's software or msconvert"
    if any(frame.calibration is None for frame in frames.values()):
        logger.warning(
            "%s: its m/z calibration is missing or of an unknown kind, so fragment m/z are neither calibrated nor "
            "corrected for temperature, and may be too far off to sequence; %s",
            run,
            advice,
        )
    elif any(by_id[row["MzCalibration"]]["ModelType"] == _PARTLY_KNOWN_MODEL for row in rows):
        logger.warning(
            "%s: only the main terms of its m/z calibration (model type 2) are applied, so fragment m/z may be "
            "several ppm off; %s",
            run,
            advice,
        )
    return frames


def _calibration(frame: sqlite3.Row, calibrations: dict[int, sqlite3.Row]) -> FlightCalibration | None:
    try:
        row = calibrations[frame["MzCalibration"]]
        if row["ModelType"] not in (_FULL_MODEL, _PARTLY_KNOWN_MODEL):
            return None
        c0, c1, c2, c3, c4 = (float(row[f"C{power}"] or 0) for power in range(5))
        drift_ppm = row["dC1"] * (row["T1"] - frame["T1"]) + row["dC2"] * (row["T2"] - frame["T2"])
        full = row["ModelType"] == _FULL_MODEL
        return FlightCalibration(
            sample_ns=float(row["DigitizerTimebase"]),
            first_sample_ns=row["DigitizerDelay"] - c0,
            linear=math.sqrt(1e12 / (c1 * (1 + drift_ppm / 1e6))),
            quadratic=c2,
            cubic=c3 if full else 0.0,
            mz_offset=c4 if full else 0.0,
        )
    except (LookupError, TypeError, ValueError, ZeroDivisionError):  # A missing row, column or value.
        return None

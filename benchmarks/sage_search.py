"""Search one MGF with Sage, and print each spectrum's best match with its features as JSON.

    python benchmarks/sage_search.py SETTINGS.json

benchmarks/search.py writes the settings, and runs this in an environment that has sagepy.
"""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

FEATURES = (
    *("hyperscore", "delta_next", "poisson", "expmass", "calcmass", "isotope_error", "average_ppm", "charge"),
    *("matched_peaks", "matched_intensity_pct", "longest_b", "longest_y", "longest_y_pct", "peptide_len"),
    "missed_cleavages",
)


def read_mgf(path: Path) -> Iterator[tuple[dict[str, str], np.ndarray]]:
    for block in path.read_text().split("BEGIN IONS\n")[1:]:
        lines = block.partition("END IONS")[0].splitlines()
        peaks = [line.split()[:2] for line in lines if line[:1].isdigit()]
        yield dict(line.split("=", 1) for line in lines if "=" in line), np.array(peaks, np.float32).reshape(-1, 2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("settings", type=Path)
    settings = json.loads(parser.parse_args().settings.read_text())

    from sagepy import core

    modifications = {"static_mods": settings["fixed"], "variable_mods": {"M": ["[UNIMOD:35]"]}}
    database = core.SageSearchConfiguration(
        Path(settings["fasta"]).read_text(),
        enzyme_builder=core.EnzymeBuilder(2, *settings["lengths"], "KR", "P", True),
        peptide_max_mass=6000,
        max_variable_mods=3,
        **modifications,
    ).generate_indexed_database()
    processor, spectra = core.SpectrumProcessor(), []
    for number, (fields, peaks) in enumerate(read_mgf(Path(settings["peaks"]))):
        precursor = core.Precursor(float(fields["PEPMASS"].split()[0]), charge=int(fields["CHARGE"].rstrip("+")))
        mz, intensity = peaks.T.copy()
        raw = core.RawSpectrum(0, str(number), intensity.sum(), [precursor], mz, intensity)
        spectra.append(processor.process(raw))
    precursor_ppm, fragment_ppm = (core.Tolerance(ppm=(-ppm, ppm)) for ppm in settings["ppm"])
    scorer = core.Scorer(
        precursor_ppm, fragment_ppm, 4, 0, 2, max_precursor_charge=6, annotate_matches=False, **modifications
    )
    matches = filter(None, scorer.score_collection(database, spectra, 1))
    rows = [
        {"sequence": database[each.peptide_idx].sequence, "decoy": each.label < 0}
        | {name: getattr(each, name) for name in FEATURES}
        for each in matches
    ]
    print(json.dumps(rows))


if __name__ == "__main__":
    main()

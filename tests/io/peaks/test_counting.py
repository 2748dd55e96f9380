import gzip

from recursivepeptide.io.peaks.counting import count_spectra
from recursivepeptide.io.peaks.files import find_peak_files, read_records


def test_a_mark_that_spans_two_pieces_counts_once(tmp_path):
    path = tmp_path / "a.mgf.gz"
    path.write_bytes(gzip.compress(b"BEGIN IONS\nEND IONS\n\n" * 200_000))
    counts = list(count_spectra(path))
    assert len(counts) > 10 and sum(counts) == 200_000


def test_real_files_hold_as_many_spectra_as_were_counted(data_dir):
    files = find_peak_files([data_dir / "formats", data_dir / "bruker"])
    files.remove(data_dir / "formats" / "mslevel_in_paramgroup.mzML")  # It states the level once for all spectra.
    counted = {path.name: sum(count_spectra(path)) for path in files}
    assert counted == {path.name: sum(1 for _ in read_records(path)) for path in files}

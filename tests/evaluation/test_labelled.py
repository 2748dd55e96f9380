import shutil

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from recursivepeptide.chemistry.labels import parse_label
from recursivepeptide.chemistry.proforma import to_proforma
from recursivepeptide.errors import RpepError
from recursivepeptide.evaluation.labelled import load_labelled, read_labelled
from recursivepeptide.evaluation.sources import find_groups


def peptides(paths, **options):
    return [to_proforma(example.peptide) for example in load_labelled(paths, **options)]


def group_sizes(*paths):
    return {name: len(sources) for name, sources in find_groups(paths).items()}


@pytest.fixture
def version_2(tmp_path, write_mgf):
    root = tmp_path / "nine-species-main"
    write_mgf(root / "H.-sapiens" / "a.mgf", ["+43.006AEK"])
    write_mgf(root / "H.-sapiens" / "b.mgf", ["K.AM[15.9949]K.L"])
    write_mgf(root / "Mus-musculus" / "a.mgf", ["AC+57.021K"])
    (root / "Mus-musculus" / "empty.mgf").touch()
    (root / "Mus-musculus" / "._a.mgf").write_bytes(b"\0\5\26\7")
    return root


def test_unusable_labels_are_counted_and_quoted(tmp_path, write_mgf, warnings):
    spectra = ["AEK", ("AOK", "AEK"), (None, "AEK"), ("ACK", "AC[Carbamidomethyl]K")]
    assert peptides([write_mgf(tmp_path / "a.mgf", spectra)]) == ["AEK", "AC[Carbamidomethyl]K"]
    assert "a.mgf: index=1 (spectrum 1) left out: label 'AOK': unknown residue O" in warnings.text
    assert "left out 2 and kept 2 (unusable label: 1, no label: 1)" in warnings.text


def test_a_file_with_no_labels_is_refused(tmp_path, write_mgf):
    with pytest.raises(RpepError, match=r"a\.mgf: no usable labelled spectrum \(no label: 2\)"):
        load_labelled([write_mgf(tmp_path / "a.mgf", [(None, "AEK")] * 2)])


@pytest.mark.parametrize("charge_line", ["", "CHARGE=1+ and 2+"])
def test_an_unsure_charge_is_settled_by_the_label(tmp_path, write_mgf, charge_line):
    path = write_mgf(tmp_path / "a.mgf", ["PEPTIDEK"])
    path.write_text(path.read_text().replace("CHARGE=2+", charge_line))
    assert load_labelled([path])[0].spectrum.charges == (2,)


def test_version_1_reads_each_spectrum_once(tmp_path, write_mgf):
    human = write_mgf(tmp_path / "high.human.PXD004424" / "peaks.db.mgf", ["AC(+57.02)K"])
    human.write_text(human.read_text().replace("SCANS=", "SCANS=F1:"))
    write_mgf(tmp_path / "high.human.PXD004424" / "peaks.db.10k.mgf", ["AC(+57.02)K"])
    write_mgf(tmp_path / "high.yeast.PXD003868" / "peaks.db.mgf", ["AN(+.98)K"])
    write_mgf(tmp_path / "cross.9high_80k.exclude_yeast" / "cross.cat.mgf", ["AC(+57.02)K"])
    assert group_sizes(tmp_path) == {"human": 1, "yeast": 1}
    assert group_sizes(human, human.parent) == {"human": 1}
    assert peptides([tmp_path], leave_out="Saccharomyces cerevisiae") == ["AC[Carbamidomethyl]K"]


def test_version_2_is_the_same_zipped_or_not(version_2, tmp_path):
    archive = tmp_path / "nine-species-main.zip"
    shutil.make_archive(version_2, "zip", tmp_path, version_2.name)
    for paths in ([version_2], [archive], [tmp_path], sorted(version_2.iterdir())):
        assert group_sizes(*paths) == {"H.-sapiens": 2, "Mus-musculus": 1}
        assert peptides(paths, leave_out="mouse") == ["[Carbamyl]-AEK", "AM[Oxidation]K"]


def test_one_species_in_two_places_stays_apart(version_2, tmp_path):
    shutil.copytree(version_2, tmp_path / "nine-species-balanced")
    assert len(group_sizes(tmp_path)) == 4
    assert peptides([tmp_path], leave_out="human") == ["AC[Carbamidomethyl]K"] * 2


def test_a_misspelt_species_is_never_trained_on(version_2):
    with pytest.raises(RpepError, match=r"no species 'mose'.*H\.-sapiens, Mus-musculus"):
        load_labelled([version_2], leave_out="mose")


def test_parquet_shards_form_a_split(tmp_path):
    row = {
        "sequence": "AMK",
        "modified_sequence": "AM(+15.99)K",
        "precursor_mz": parse_label("AM[Oxidation]K").mz(2),
        "precursor_charge": 2,
        "mz_array": [200.0, 100.0],
        "intensity_array": [1.0, 2.0],
    }
    rows = [row, row | {"mz_array": None}, row | {"modified_sequence": None}, row | {"mz_array": [300.0, 400.0]}]
    for name in ("test-00000-of-00001-1f", "train-00000-of-00002-2e", "train-00001-of-00002-3d"):
        pq.write_table(pa.Table.from_pylist(rows), tmp_path / f"{name}.parquet")
    assert group_sizes(tmp_path) == {"test": 1, "train": 2}
    first, no_peaks, no_label, last = read_labelled(tmp_path / "test-00000-of-00001-1f.parquet")
    assert to_proforma(first.peptide) == "AM[Oxidation]K"
    assert (first.spectrum.mz.tolist(), first.spectrum.intensity.tolist()) == ([100, 200], [2, 1])
    assert (no_peaks.reason, no_label.reason) == ("arrays differ in length", "no label")
    assert (last.spectrum.native_id, last.spectrum.mz.tolist()) == ("index=3", [300, 400])

    pq.write_table(pa.table({"sequence": ["AK"]}), tmp_path / "other.parquet")
    with pytest.raises(RpepError, match=r"other\.parquet: no column named mz_array"):
        load_labelled([tmp_path / "other.parquet"])


@pytest.mark.parametrize("name", ["a.zip", "a.parquet", "a.mgf"])
def test_a_file_that_is_not_what_it_says_is_named(tmp_path, name):
    (tmp_path / name).write_text("something else")
    with pytest.raises(RpepError, match=f"{name}: not a "):
        load_labelled([tmp_path / name])


@pytest.mark.parametrize(
    ("flat", "expected"),
    [
        (["[Carbamyl]-AEK", "AM+15.995K"], {"H.-sapiens": 2}),
        (["AM+15.995K"], {"H.-sapiens": 2}),
        (["+43.006AEK", "AM+15.995K", "PEPK"], {"H.-sapiens.mgf": 1}),
        (["PEPK"], {"H.-sapiens": 2, "H.-sapiens.mgf": 1}),
    ],
    ids=["the same", "fewer", "more", "others"],
)
def test_both_layouts_of_version_2_count_a_spectrum_once(version_2, write_mgf, flat, expected):
    write_mgf(version_2 / "H.-sapiens.mgf", flat)
    write_mgf(version_2 / "Apis-mellifera.mgf", ["AEK"])
    expected = expected | {"Mus-musculus": 1, "Apis-mellifera.mgf": 1}
    assert group_sizes(version_2) == group_sizes(*version_2.iterdir()) == expected
    assert peptides([version_2], leave_out="human") == ["AEK", "AC[Carbamidomethyl]K"]


def test_instanovos_shards_form_a_species(tmp_path):
    for name in ("yeast-test-0000-0002", "yeast-test-0001-0002", "Mus-musculus-train-0000-0001"):
        (tmp_path / f"dataset-{name}.parquet").write_text("only the names are read")
    assert group_sizes(tmp_path) == {"yeast": 2, "Mus-musculus": 1}
    assert list(find_groups([tmp_path], leave_out="mouse")) == ["yeast"]

import numpy as np

ODD = """BEGIN IONS\nTITLE==no precursor\n100 1\nEND IONS
BEGIN IONS\nPEPMASS=0.5\nCHARGE=9+\n100 1\nEND IONS
BEGIN IONS\nPEPMASS=20\n100 1\nEND IONS
BEGIN IONS\nPEPMASS=9000\n100 1\n17000 2\nEND IONS
"""


def test_each_spectrum_has_a_row_or_is_listed(rpep, tmp_path, example_mgf):
    (tmp_path / "b.mgf").write_text(ODD + example_mgf.read_text())
    assert rpep("embed", example_mgf, tmp_path / "b.mgf", "-o", tmp_path / "v.npz").exit_code == 0
    with np.load(tmp_path / "v.npz", allow_pickle=False) as arrays:
        vectors, names, runs = arrays["embeddings"], arrays["spectra_ref"], arrays["ms_run_location"]
    assert vectors.dtype == np.float32 and vectors.shape == (122, 256) and np.isfinite(vectors).all()
    assert names.dtype.kind == "U" and names[[0, 60, -1]].tolist() == [
        "ms_run[1]:index=0",
        "ms_run[2]:index=2",
        "ms_run[2]:index=63",
    ]
    assert runs[1].endswith("/b.mgf")
    assert np.allclose(vectors[:60], vectors[62:], atol=1e-4) and len(np.unique(vectors[:60], axis=0)) == 60
    skipped = (tmp_path / "v.skipped.tsv").read_text().splitlines()
    assert [line.split("\t")[:2] for line in skipped[1:]] == [
        ["ms_run[2]:index=0", "'=no precursor"],
        ["ms_run[2]:index=1", "null"],
    ]


def test_an_output_is_replaced_only_by_force_and_never_left_empty(rpep, tmp_path, example_mgf):
    (tmp_path / "v.npz").write_text("mine")
    assert "--force" in rpep("embed", example_mgf, "-o", tmp_path / "v.npz").stderr
    (tmp_path / "bad.mgf").write_text("BEGIN IONS\n100 1\nEND IONS\n")
    result = rpep("embed", tmp_path / "bad.mgf", "-o", tmp_path / "v.npz", "--force")
    assert result.exit_code == 1 and "bad.mgf: no spectrum could be used" in result.stderr
    assert (tmp_path / "v.npz").read_text() == "mine"

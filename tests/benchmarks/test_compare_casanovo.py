import importlib
from pathlib import Path


def test_files_that_share_a_name_get_their_own(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    with_unique_names = importlib.import_module("compare_casanovo").with_unique_names
    files = [tmp_path / species / "peaks.db.mgf" for species in ("human", "yeast")]
    for file in files:
        file.parent.mkdir()
        file.write_text(file.parent.name)
    assert with_unique_names(files[:1] * 2, tmp_path / "inputs") == files[:1]
    renamed = with_unique_names(files, tmp_path / "inputs")
    assert {file.resolve().name: file.read_text() for file in renamed} == {
        "1-human-peaks.db.mgf": "human",
        "2-yeast-peaks.db.mgf": "yeast",
    }

import pytest

from recursivepeptide.chemistry.proforma import to_proforma
from recursivepeptide.evaluation.labelled import load_labelled

PEPTIDES = ["AC[Carbamidomethyl]DK", "AEM[Oxidation]K", "PEPK"]


@pytest.fixture
def annotate(tmp_path, write_mgf, rpep):
    peaks = write_mgf(tmp_path / "run1.mgf", [(None, peptide) for peptide in PEPTIDES])
    output = tmp_path / "labelled.mgf"

    def run(results):
        if isinstance(results, str):
            (tmp_path / "results.txt").write_text(results)
            results = tmp_path / "results.txt"
        result = rpep("annotate", peaks, results, "-o", output)
        assert output.exists() == (result.exit_code == 0)
        examples = load_labelled([output]) if output.exists() else []
        return {example.spectrum.scan_number: to_proforma(example.peptide) for example in examples}, result.stderr

    return run


@pytest.mark.parametrize(
    "table",
    [
        "scan\tpeptide\n11\tAEM+15.995K\n10\tACDK\n",
        "10,ACDK\n11,AEM(ox)K",
        '"Index";"Sequence"\r\n0;"ACDK"\r\n\r\n1;"AEM[+16]K"\r\n',
        "title\tpeptide\nspectrum 0\tACDK\nspectrum 1\tAEM(O)K\n",
        "CometVersion\trun1\nscan\tnum\tmodified_peptide\n10\t2\tK.CADK.L\n10\t1\tK.ACDK.L\n11\t1\tAEM[15.9949]K\n",
        "Raw file\tScan number\tSequence\tModified sequence\tReverse\nrun1\t10\tACDK\t\t\n"
        "run1\t11\tAEMK\t_AEM(ox)K_\t\nrun1\t12\tEPPK\t_EPPK_\t+\nrun2\t12\tPEPK\t_PEPK_\t\n",
        "scannr\tpeptide\tspectrum_q\ncontrollerType=0 controllerNumber=1 scan=10\tACDK\t0\n"
        "scan=11\tAEM[+15.9949]K\t0.01\nscan=12\tPEPK\t0.2\n",
    ],
    ids=["plain", "no headings", "spreadsheet", "titles", "comet", "maxquant", "sage"],
)
def test_tables(annotate, table):
    assert annotate(table)[0] == {10: PEPTIDES[0], 11: PEPTIDES[1]}


def test_an_mztab_of_several_runs(annotate, tmp_path, write_mztab):
    rows = [
        ("ms_run[1]:index=0", 9, "CADK", "null"),
        ("ms_run[2]:index=1", 9, "AEMK", "3-UNIMOD:35"),
        ("ms_run[2]:scan=12", 9, "PEPK", "1|3-UNIMOD:35"),
    ]
    runs = [tmp_path / "run0.raw", tmp_path / "run1.raw"]
    labels, log = annotate(write_mztab(tmp_path / "search.mztab", runs, rows, ("sequence", "modifications")))
    assert labels == {11: PEPTIDES[1]}
    assert "unplaced 1|3-UNIMOD:35" in log


def test_every_match_that_gives_no_label_is_accounted_for(annotate):
    labels, log = annotate("scan,peptide\n10,AXK\n11,AEMK\n12,PEPK\n13,PEPK\n")
    assert labels == {12: "PEPK"}
    assert "(unusable label: 1, outside the precursor tolerance: 1, no such spectrum: 1)" in log


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("a,b\n1,2\n", "neither an mzTab nor a table"),
        ("scan,peptide\n1,ACDK\n", "no usable labelled spectrum (no such spectrum: 1)"),
        ("file,scan,peptide\nx,10,ACDK\ny,10,ACDK\n", "cannot tell which of its 2 runs"),
    ],
)
def test_unusable_results_leave_no_output(annotate, table, message):
    labels, log = annotate(table)
    assert not labels
    assert f"results.txt: {message}" in log.splitlines()[-1]

import pytest

from recursivepeptide.chemistry.labels import LabelError, parse_label
from recursivepeptide.chemistry.masses import ISOTOPE_STEP
from recursivepeptide.chemistry.modifications import parse_rule
from recursivepeptide.chemistry.proforma import to_proforma

OXIDISED = [
    "PEPM[Oxidation]K", "PEPM[UNIMOD:35]K", "PEPM[+15.995]K/2", "PEPM(+15.99)K", "PEPM+15.995K", "K.PEPM[15.9949]K.L",
    "-.PEPM+15.995K.-", "_PEPM(ox)K_", "_PEPM(Oxidation (M))K_", "PEPM(O)K", "PEPM(UniMod:35)K", "PEPM[147]K",
    "PEPM[U:Oxidation|INFO:sure]K", "_PEPM[Oxidation (M)]K_", "PEPM[+16]K",
]  # fmt: skip
ACETYLATED = [
    "[Acetyl]-AEK", "+42.011AEK", "n[42.0106]AEK", "n[43]AEK", "_(ac)AEK_", "_(Acetyl (Protein N-term))AEK_",
    "A[42.0106]EK", "A(+42.01)EK", ".(Acetyl)AEK", "[+42.011]AEK", "K.n[42.0106]AEK.L", "R.+42.011AEK.A",
]  # fmt: skip


@pytest.mark.parametrize(
    ("label", "proforma"),
    [
        *((label, "PEPM[Oxidation]K") for label in OXIDISED),
        *((label, "[Acetyl]-AEK") for label in ACETYLATED),
        ("C(+57.02)N(+.98)C+57.021C(Cam)", "C[Carbamidomethyl]N[Deamidated]C[Carbamidomethyl]C[Carbamidomethyl]"),
        ("+43.006-17.027AEK", "[+25.979265]-AEK"),
        ("-17.027QEK", "[Ammonia-loss]-QEK"),
        ("Q[-17.0265]EK", "[Ammonia-loss]-QEK"),
        ("_(gl)EAK(gl)R_", "[Glu->pyro-Glu]-EAK[GG]R"),
        ("M[58.0055]EK", "[Acetyl]-M[Oxidation]EK"),
        ("K[+42.0106]EK[+42.047]", "K[Acetyl]EK[Trimethyl]"),
        ("_ApSY(ph)K_", "AS[Phospho]Y[Phospho]K"),
        ("AK(Label:13C(6)15N(2))", "AK[Label:13C(6)15N(2)]"),
        ("AK[Label:13C(6)]-[Amidated]", "AK[Label:13C(6)]-[Amidated]"),
        ("AKc[-0.984]", "AK-[Amidated]"),
        ("K(+229.16)(+229.16)AR", "[TMT6plex]-K[TMT6plex]AR"),
        ("AEK(-.98)", "AEK-[Amidated]"),
        ("[+229.163+42.011]-AK", "[TMT6plex][Acetyl]-AK"),
        ("[+43.006-17.027]-AK", "[+25.979265]-AK"),
        ("n[29]AY[243]K[432]K[TMT]", "[Dimethyl]-AY[Phospho]K[TMTpro]K[TMT6plex]"),
        ("AJK[+71.037]", "ALK[+71.0370]"),
    ],
)
def test_dialects(label, proforma):
    assert to_proforma(parse_label(label)) == proforma


@pytest.mark.parametrize("isotope", [0, 1, 2])
@pytest.mark.parametrize("charge", [3, None])
@pytest.mark.parametrize("truth", ["ACDCK", "AC[Carbamidomethyl]DC[Carbamidomethyl]K"])
def test_the_precursor_settles_a_bare_cysteine(truth, charge, isotope):
    precursor_mz = parse_label(truth).mz(3) + isotope * ISOTOPE_STEP / 3
    assert to_proforma(parse_label("ACDCK", precursor_mz, charge)) == truth


def test_a_cysteine_beside_tides_terminal_shift_is_still_bare():
    truth = parse_label("[Acetyl]-C[Carbamidomethyl]DK")
    assert parse_label("C[42.0106]DK", truth.mz(2), 2) == truth


def test_a_cysteine_stays_as_written_without_evidence():
    assert parse_label("ACK").modifications == parse_label("ACK", 900.0, 2).modifications == ()


@pytest.mark.parametrize(
    ("label", "cause"),
    [
        ("PEPOK", "unknown residue O"),
        ("PEX[+100.0]K", "unknown residue X"),
        ("PEPM[Foo]K", "unknown modification 'Foo'"),
        ("PEPM[+15,99]K", "unknown modification"),
        ("PEPM[nan]K", "unknown modification"),
        ("PEPM[+999999]K", "beyond"),
        ("PEPM[OxidationK", "not a peptide"),
        ("PEPmK", "not a peptide"),
        ("PEP TIDE", "not a peptide"),
        ("", "not a peptide"),
        ("(" * 1999, "not a peptide"),
        ("A" * 3000, "longer than"),
    ],
    ids=lambda value: value[:20],
)
def test_an_unusable_label_is_quoted_with_the_cause(label, cause):
    with pytest.raises(LabelError, match=cause) as caught:
        parse_label(label)
    assert label[:40] in str(caught.value)


@pytest.mark.parametrize(
    ("label", "truth", "error_ppm"),
    [
        ("GSDY[243]LAVEPK", "GSDY[Phospho]LAVEPK", -6),
        ("GSDY[243]LAVEPK", "GSDY[Phospho]LAVEPK", -300),
        ("GSDY[243]LAVEPK", "GSDY[Sulfo]LAVEPK", 0),
        ("n[29]LDAGEK[156]", "[Dimethyl]-LDAGEK[Dimethyl]", -10),
        ("n[29]LDAGEVTFSPR", "[Formyl]-LDAGEVTFSPR", 5),
        ("n[305]SAVDLEFGTK[432]", "[TMTpro]-SAVDLEFGTK[TMTpro]", -4),
        ("AK[170]CR", "AK[Trimethyl]C[Carbamidomethyl]R", 0),
        ("[TMT]-SAVCK[TMT]", "[TMT6plex]-SAVC[Carbamidomethyl]K[TMT6plex]", 10),
        ("[TMT]-SAVCK[TMT]", "[+224.152478]-SAVCK[+224.152478]", 10),
        ("SAVK(tmt)", "SAVK[TMTpro]", 10),
    ],
)
@pytest.mark.parametrize("isotope", [0, 1])
def test_the_precursor_settles_a_rounded_mass_or_a_bare_tmt(label, truth, error_ppm, isotope):
    precursor_mz = parse_label(truth).mz(2) * (1 + error_ppm * 1e-6) + isotope * ISOTOPE_STEP / 2
    assert to_proforma(parse_label(label, precursor_mz, 2)) == truth


@pytest.mark.parametrize(
    ("label", "proforma"),
    [
        ("_ACMK_", "[TMTpro]-AC[Methylthio]MK[TMTpro]"),
        ("_(ac)AK(gl)K_", "[Acetyl]-AK[GG]K[TMTpro]"),
        ("[TMTpro]-AK[TMTpro]", "[TMTpro]-AK[TMTpro]"),
    ],
)
def test_fixed_rules_fill_only_bare_sites(label, proforma):
    fixed = [parse_rule(text) for text in ("TMTpro@K", "TMTpro@N-term", "Methylthio@C", "Amidated@C-term:R")]
    assert to_proforma(parse_label(label, fixed=fixed)) == proforma

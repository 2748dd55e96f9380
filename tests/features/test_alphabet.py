import pytest

from recursivepeptide.features.alphabet import RESIDUES, TOKEN_FEATURE


def test_token_features_are_where_their_names_say(prepare_ladder):
    prepared, codes = prepare_ladder(
        "[Acetyl]-AM[Oxidation]C[Carbamidomethyl]N[Deamidated]RK",
        variable_mod=["Acetyl@N-term", "Oxidation@M", "Deamidated@N"],
    )
    rows = prepared.alphabet.table.features[codes[::-1]]

    def having(column):
        return "".join(RESIDUES[row[: len(RESIDUES)].argmax()] for row in rows if row[column])

    assert having(TOKEN_FEATURE.is_acetylated) == having(TOKEN_FEATURE.is_n_terminal) == "A"
    assert having(TOKEN_FEATURE.is_oxidised) == "M" and having(TOKEN_FEATURE.is_carbamidomethylated) == "C"
    assert having(TOKEN_FEATURE.is_deamidated) == "N" and having(TOKEN_FEATURE.side_is_variable) == "MN"
    assert having(TOKEN_FEATURE.is_enzyme_site) == "RK" and having(TOKEN_FEATURE.ends_at_enzyme_site) == "K"


@pytest.mark.parametrize(
    ("label", "count"),
    [
        ("LASETMYK", 0),
        ("LAS[Phospho]ETMYK", 2),
        ("LASETM[Oxidation]YK", 0),
        ("MS[Phospho]ET[Phospho]M[Oxidation]YK", 2),
    ],
)
def test_other_sites_are_those_free_for_a_modification_that_the_peptide_has(prepare_ladder, label, count):
    prepared, codes = prepare_ladder(label, variable_mod=["Phospho@STY", "Oxidation@M"])
    assert prepared.alphabet.other_sites(codes) == count

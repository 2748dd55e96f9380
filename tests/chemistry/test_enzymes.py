from itertools import pairwise

import pytest

from recursivepeptide.chemistry.enzymes import ENZYMES, enzyme_name


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("LysC", "lys-c"),
        ("Lys_C", "lys-c"),
        ("LysC/P", "lys-c/p"),
        ("trypsin/p", "trypsin/p"),
        ("Trypsin + Lys-C", "trypsin/p"),
        ("nonspecific", "none"),
        ("No enzyme", "none"),
        ("AspN", "asp-n"),
        ("Lys-N", "lys-n"),
        ("PepsinA", "pepsin"),
        ("GluC", "glu-c"),
    ],
)
def test_names_as_people_type_them(typed, name):
    assert enzyme_name(typed) == name


@pytest.mark.parametrize(
    ("name", "peptides"),
    [
        ("trypsin", "MK DFKPGR AEK"),
        ("trypsin/p", "MK DFK PGR AEK"),
        ("asp-n", "MK DFKPGRAEK"),
        ("lys-n", "M KDF KPGRAE K"),
        ("pepsin", "MKDF KPGRAEK"),
        ("elastase", "MKDFKPGRA EK"),
    ],
)
def test_where_each_cuts(name, peptides):
    protein = peptides.replace(" ", "")
    ends = [0, *ENZYMES[name].cleavage_sites(protein), len(protein)]
    assert [protein[start:end] for start, end in pairwise(ends)] == peptides.split()

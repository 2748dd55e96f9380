"""The controlled-vocabulary terms of an mzML element. They are known by accession, since their names vary."""

from typing import NamedTuple

from recursivepeptide.io.peaks.xml_text import Element


class Term(NamedTuple):
    name: str
    value: str
    unit: str


Terms = dict[str, list[Term]]


def read_terms(element: Element | None, groups: dict[str, Terms]) -> Terms:
    """The element's own terms by accession, with those of the groups that it refers to."""
    if element is None:
        return {}
    terms: Terms = {}
    for term in element.iterchildren("cvParam"):
        unit = term.get("unitAccession") or term.get("unitName", "")
        terms.setdefault(term.get("accession", ""), []).append(Term(term.get("name", ""), term.get("value", ""), unit))
    for name in dict.fromkeys(each.get("ref", "") for each in element.iterchildren("referenceableParamGroupRef")):
        terms = groups.get(name, {}) | terms
    return terms

"""Parsing one spectrum of an mzML file. Terms are known by accession, since their names vary between versions."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.io.peaks.binary_arrays import Numpress, check_length, decode_array
from recursivepeptide.io.peaks.metadata import optional_number, parse_charges, parse_number, scan_number_in
from recursivepeptide.io.peaks.spectrum import Skipped, Spectrum, UnusableSpectrum, make_spectrum
from recursivepeptide.io.peaks.xml_text import Element, parse_element

SELECTED_MZ = "MS:1000744"
ISOLATION_TARGET = "MS:1000827"
CHARGE = "MS:1000041"
POSSIBLE_CHARGE = "MS:1000633"
_OLD_SELECTED_MZ = "MS:1000040"
_TITLE = "MS:1000796"
_PEAK_LIST_SCANS = "MS:1000797"
_NEGATIVE_SCAN = "MS:1000129"
_CENTROID = "MS:1000127"
_PROFILE = "MS:1000128"
_START_TIME = "MS:1000016"
_MZ_ARRAY = "MS:1000514"
_INTENSITY_ARRAY = "MS:1000515"

_SECONDS_IN_UNIT = {
    "UO:0000010": 1.0, "MS:1000039": 1.0, "second": 1.0,
    "UO:0000031": 60.0, "MS:1000038": 60.0, "minute": 60.0,
    "UO:0000028": 1e-3, "millisecond": 1e-3,
    "UO:0000032": 3600.0, "hour": 3600.0,
}  # fmt: skip
_DTYPES = {"MS:1000521": "<f4", "MS:1000523": "<f8", "MS:1000519": "<i4", "MS:1000522": "<i8", "MS:1000520": "<f2"}
# Whether zlib was applied last, and the numpress scheme beneath it. Older files state the two as separate terms.
_COMPRESSIONS = {
    "MS:1000576": (False, None),
    "MS:1000574": (True, None),
    "MS:1003088": (True, None),  # Truncated mantissas are still floats.
    "MS:1002312": (False, Numpress.LINEAR),
    "MS:1002313": (False, Numpress.PIC),
    "MS:1002314": (False, Numpress.SLOF),
    "MS:1002746": (True, Numpress.LINEAR),
    "MS:1002747": (True, Numpress.PIC),
    "MS:1002748": (True, Numpress.SLOF),
}


class Term(NamedTuple):
    name: str
    value: str
    unit: str


Terms = dict[str, list[Term]]


@dataclass(frozen=True)
class MzmlRecord:
    """`text` is the spectrum element as `parse_element` takes it; `groups` are the parameter groups it refers to."""

    text: bytes
    native_id: str
    groups: dict[str, Terms]
    label: None = None

    def parse(self) -> Spectrum | Skipped:
        title = None
        try:
            element = parse_element("spectrum", self.text)
            terms = read_terms(element, self.groups) | read_terms(next(element.iter("scan"), None), self.groups)
            title = _value(terms, _TITLE) or None
            if _NEGATIVE_SCAN in terms:
                raise UnusableSpectrum("negative mode")
            precursor_mz, charges = self._precursor(next(element.iter("precursor"), None))
            mz, intensity = self._arrays(element)
        except UnusableSpectrum as problem:
            return problem.skipped(self.native_id, title)
        return make_spectrum(
            mz,
            intensity,
            precursor_mz,
            charges,
            native_id=self.native_id,
            title=title,
            scan_number=scan_number_in(f"{self.native_id} scan={_value(terms, _PEAK_LIST_SCANS)}"),
            retention_time=_retention_seconds(terms),
            # After peak picking some converters state both.
            profile=False if _CENTROID in terms else True if _PROFILE in terms else None,
        )

    def _precursor(self, precursor: Element | None) -> tuple[float | None, list[int]]:
        if precursor is None:
            return None, []
        ions = [read_terms(ion, self.groups) for ion in precursor.iter("selectedIon")]
        masses = [_number(ion, SELECTED_MZ) or _number(ion, _OLD_SELECTED_MZ) for ion in ions]
        # Possible charges may be written as the same ion several times over.
        charges = [charge for ion, mz in zip(ions, masses, strict=True) if mz == masses[0] for charge in _charges(ion)]
        if masses and masses[0]:
            return masses[0], charges
        return _number(read_terms(precursor.find("isolationWindow"), self.groups), ISOLATION_TARGET), charges

    def _arrays(self, spectrum: Element) -> tuple[NDArray[np.generic], NDArray[np.generic]]:
        arrays: dict[str, NDArray[np.generic]] = {}
        for element in spectrum.iter("binaryDataArray"):
            terms = read_terms(element, self.groups)
            for kind in (_MZ_ARRAY, _INTENSITY_ARRAY):
                if kind in terms and kind not in arrays:
                    arrays[kind] = _decode(element.findtext("binary") or "", terms)
                    check_length(arrays[kind].size, element.get("arrayLength") or spectrum.get("defaultArrayLength"))
        return arrays.get(_MZ_ARRAY, np.empty(0)), arrays.get(_INTENSITY_ARRAY, np.empty(0))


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


def _value(terms: Terms, accession: str) -> str:
    return terms[accession][0].value.strip() if accession in terms else ""


def _number(terms: Terms, accession: str) -> float | None:
    return parse_number(text, "precursor m/z") if (text := _value(terms, accession)) else None


def _charges(ion: Terms) -> list[int]:
    stated, possible = (" ".join(term.value for term in ion.get(kind, ())) for kind in (CHARGE, POSSIBLE_CHARGE))
    return parse_charges(stated) or parse_charges(possible)


def _retention_seconds(terms: Terms) -> float | None:
    time = optional_number(_value(terms, _START_TIME))
    if time is None or (seconds := _SECONDS_IN_UNIT.get(terms[_START_TIME][0].unit)) is None:
        return None
    return time * seconds


def _decode(text: str, terms: Terms) -> NDArray[np.generic]:
    for accession, (term, *_) in terms.items():
        if "compression" in term.name and accession not in _COMPRESSIONS:
            raise UnusableSpectrum("unsupported array encoding", term.name)
    compressions = [_COMPRESSIONS[accession] for accession in terms if accession in _COMPRESSIONS]
    numpress = next((scheme for _, scheme in compressions if scheme), None)
    dtype = next((_DTYPES[accession] for accession in terms if accession in _DTYPES), None)
    if dtype is None and numpress is None and text.strip():
        raise UnusableSpectrum("unsupported array encoding", "no known number type is stated")
    return decode_array(text, dtype or "<f8", any(deflated for deflated, _ in compressions), numpress)

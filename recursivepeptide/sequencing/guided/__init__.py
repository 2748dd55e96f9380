"""Reading a spectrum again, among peptides that proteins or other spectra suggest."""

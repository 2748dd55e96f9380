"""Spectra, and one module for each format of peak file."""

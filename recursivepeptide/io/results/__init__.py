"""Peptide-spectrum matches, and one module for each format of result file."""

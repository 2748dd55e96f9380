"""Peptides against protein sequences."""

"""Peptides as rows of tokens, for the slot, CTC and reflection decoders: numba and numpy, no torch."""

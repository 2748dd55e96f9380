"""The mass lattice: grid, proposal, paths, beam search and the check. Numba, no torch."""

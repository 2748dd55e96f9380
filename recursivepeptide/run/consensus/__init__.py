"""The second pass, in which the spectra of one command correct each other."""

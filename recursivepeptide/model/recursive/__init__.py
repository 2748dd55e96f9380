"""The default decoder: a recursive network on a mass lattice, and the fragment model."""

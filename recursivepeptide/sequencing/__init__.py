"""One spectrum in, its PSMs out."""

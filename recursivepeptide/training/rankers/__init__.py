"""Fitting the rankers that --reference and --consensus use."""

"""Self-supervised training of the encoder on unlabelled spectra."""

"""What only many spectra give: the survey and q-values."""

"""One module for each decoder's loss."""

"""From a search's candidates to matches with error rates, by competition against decoys."""

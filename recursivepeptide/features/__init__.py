"""What any decoder is told of a spectrum: the alphabet, peaks, their neighbours, ions and cleavage sites. No torch."""

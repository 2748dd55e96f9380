"""Files of peaks, results and proteins, and the text helpers that they share."""

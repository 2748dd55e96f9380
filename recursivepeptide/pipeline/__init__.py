"""Files in, files out: workers, the journal and progress."""

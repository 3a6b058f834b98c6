"""Many recordings at once: finding them, workers, resuming, and the study's tables and page."""

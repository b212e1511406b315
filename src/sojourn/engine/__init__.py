"""What every question shares: chunks, threads, progress, costs, labels and warnings."""

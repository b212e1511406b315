"""What all questions share: grids, threads, progress, costs and labels."""

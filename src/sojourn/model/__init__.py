"""What the user describes: a game, birth-death rates and switching. NumPy only."""

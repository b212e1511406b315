"""Finite times of a quasi-birth-death chain, by whichever method costs least."""

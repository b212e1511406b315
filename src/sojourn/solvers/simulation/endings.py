"""How a simulated run can end."""

EXTINCT, FIXED, CUT_OFF = 0, 1, 2

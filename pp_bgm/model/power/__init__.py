"""The power side, eqs. (2), (3) and (5)-(12)."""

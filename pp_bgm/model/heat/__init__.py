"""The heat side, eqs. (13)-(17) and (19)-(21)."""

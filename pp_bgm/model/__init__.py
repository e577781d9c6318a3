"""The paper's (1)-(21) and what goes beyond them, for one Case and one Plan. `build.py` lists it all."""

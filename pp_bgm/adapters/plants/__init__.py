"""The tables that pp_bgm adds to a multinet: how rows are made, where they point, and how they are read."""

"""What calls a dispatch or the simulation many times."""

"""What calls a dispatch or the replay many times."""

"""Cases as JSON, with nothing rounded or lost."""

"""The public functions of one dispatch. Each reads a case, asks the search or a judge, and writes back."""

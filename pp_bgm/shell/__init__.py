"""The parts of the command line. Importing them loads none of the large libraries."""

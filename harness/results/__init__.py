"""What a run produces, as plain data: the report's records and its figures."""

"""Check the engines against a file. `check_file.py` is the entry; see docs/architecture.md."""

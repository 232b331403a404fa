"""The operating system and the Python process: files, worker processes, Ctrl-C and imports."""

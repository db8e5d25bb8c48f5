"""The machine and the installed packages: threads, memory, warnings, progress and versions."""

"""Speed and memory, measured beside Impulso. Run `python -m benchmarks`."""

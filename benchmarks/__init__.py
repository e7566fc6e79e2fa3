"""Studies and benchmarks. Run them from the root, as in `python -m benchmarks.speed`."""

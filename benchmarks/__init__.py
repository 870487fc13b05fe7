"""Speed and memory, as ratios to the Java microRTS and MicroRTS-Py. Run `python -m benchmarks`."""

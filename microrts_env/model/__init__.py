"""The Python face of the engine. Every value is checked here before it reaches a kernel."""

"""The engine: the wiring, and the only place that knows every part."""

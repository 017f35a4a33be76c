"""The matcher: the engine, and the worker that feeds it from the log."""

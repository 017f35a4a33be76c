"""The sequencer: it authenticates, stamps and appends commands, and brings back their events."""

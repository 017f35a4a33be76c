"""`belfry admin`. A verb acts through a sequencer, and reads from the log whatever no route lists."""

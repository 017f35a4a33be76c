"""Commands, events and log records, and the prices and times inside them."""

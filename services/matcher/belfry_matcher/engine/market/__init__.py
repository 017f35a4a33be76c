"""What the exchange is told: listings, members and settings, other markets' data, and the operator's controls."""

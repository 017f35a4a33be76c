"""Books, orders and timers. They keep things in order, and decide nothing."""

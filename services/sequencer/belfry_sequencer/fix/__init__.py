"""The FIX 4.2 acceptor. docs/connecting.md lists its tags."""

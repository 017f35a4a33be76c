"""BOE sessions."""

"""What to send to other trading centers: Rule 11.13(b). The router decides whether it may go."""

"""What may be undone afterwards: erroneous trades (Rules 11.17 and 20.6), and the error account (2.11)."""

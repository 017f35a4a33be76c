"""Where options differ from stocks: Chapters XIX to XXII. All else is the same engine."""

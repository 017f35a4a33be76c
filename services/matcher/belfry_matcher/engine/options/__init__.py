"""Where options differ from stocks: their series and EDGX's allocation. All else is the same engine."""

"""The trading day: sessions, openings, auctions, halts and Price Bands. Rules 11.1, 11.18, 11.23 and 11.24."""

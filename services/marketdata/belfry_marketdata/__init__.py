"""The market-data service: it projects the event log into books, feeds and Postgres."""

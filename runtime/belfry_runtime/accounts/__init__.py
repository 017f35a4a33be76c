"""Members' accounts: their open orders, recent fills, and the reports that their sessions are owed.

A matcher keeps every member's account for its partition, by reading its own events. A sequencer keeps none until a
member arrives. It then asks each matcher for a copy, and keeps that up from the events for as long as the member stays.
"""

"""Belfry: an event-sourced exchange that trades by the 2016 Bats rulebooks."""

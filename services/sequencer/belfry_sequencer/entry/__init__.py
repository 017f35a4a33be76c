"""What FIX and BOE sessions share.

A protocol's reader turns each message into an `OrderRequest`, whose instructions are Bats' FIX tags whichever way they
came. `terms` says what those mean, the `Desk` finds the order that is meant and packs one command, and the `Counter`
sequences it. On the way back, the `Reporter` turns each event into a `Report`, which the protocol's writer spells out.
The `Office` sees that a session is held in one place, and the `Journal` is what lets another sequencer take it over.
"""

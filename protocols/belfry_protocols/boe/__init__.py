"""Binary Order Entry, version 2, as of Cboe's 2.3.7 for stocks and 2.10.5 for options. docs/boe.md has the rest."""

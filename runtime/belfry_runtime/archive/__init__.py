"""Copies of the log outside it: the archive of closed days, and backups.

Both are `volumes` in one of the `stores`. A volume holds the records up to one cut of the log. A backup starts where
the log does, and an archive's volume starts where the one before it ended. The log keeps its own `catalog` of those, so
a log that is restored knows only the volumes of its own history. `log` reads them as if they had never left.
"""

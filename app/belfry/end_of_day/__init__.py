"""A trading day as files, from the log. A closed day never changes: a later ruling corrects it on its own day."""

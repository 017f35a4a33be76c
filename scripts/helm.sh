#!/bin/sh
# Prints the path of Helm: the one on PATH, or one that is fetched, once, into ~/.cache/belfry.
exec python3 "$(dirname "$0")/tools.py" helm

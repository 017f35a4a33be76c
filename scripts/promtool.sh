#!/usr/bin/env bash
# Puts Prometheus's promtool in Belfry's cache, from Debian's package, without installing or starting a server.
set -euo pipefail
bin="${XDG_CACHE_HOME:-$HOME/.cache}/belfry/bin"
if command -v promtool >/dev/null || [ -x "$bin/promtool" ]; then exit 0; fi
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
apt-get download -q prometheus 2>/dev/null || { apt-get update -q && apt-get download -q prometheus; }
dpkg-deb --extract prometheus_*.deb .
install -D usr/bin/promtool "$bin/promtool"

#!/usr/bin/env bash
# `make check-containers`: builds the image, and runs the integration suite and the deployments in podman, inside a
# network namespace that reaches nothing else. Needs root, and Debian's podman, runc, netavark, aardvark-dns,
# iptables, catatonit, iproute2 and debootstrap.
set -euo pipefail
cd "$(dirname "$0")/../.."
bin=${BIN:-.venv/bin}
work=$(mktemp -d)
namespace=belfry-containers-$$
export CONTAINERS_CONF=$work/containers.conf
cat > "$CONTAINERS_CONF" <<'END'
[containers]
default_ulimits = ["nofile=4096:4096", "nproc=4096:4096"]
[engine]
runtime = "runc"
cgroup_manager = "cgroupfs"
events_logger = "file"
END
finish() {
  [ -z "${engine:-}" ] || kill "$engine"
  ip netns delete "$namespace"
  rm -r "$work"
}
ip netns add "$namespace"
trap finish EXIT
ip -n "$namespace" link set lo up
inside=(nsenter "--net=/run/netns/$namespace")

deploy/local/images.sh "$("$bin/python" scripts/kafka.py --fetch-only)"
requirements='import tomllib; it = tomllib.load(open("pyproject.toml", "rb"))
project = it["project"]
print(*project["dependencies"], *project["optional-dependencies"]["s3"], *it["build-system"]["requires"], sep="\n")'
"$bin/python" -c "$requirements" > "$work/requirements.txt"
"$bin/pip" download --quiet --constraint constraints.txt --dest deploy/wheelhouse -r "$work/requirements.txt"
"${inside[@]}" podman build --quiet --network=none --tag localhost/belfry:latest --build-arg OFFLINE=1 \
  --build-arg BUILDER_IMAGE=localhost/belfry-builder --build-arg BASE_IMAGE=localhost/belfry-python .

"${inside[@]}" podman system service --time 0 "unix://$work/podman.sock" &
engine=$!
until [ -S "$work/podman.sock" ]; do sleep 0.2; done
export DOCKER_HOST=unix://$work/podman.sock TESTCONTAINERS_RYUK_DISABLED=true
export TESTCONTAINERS_CONNECTION_MODE=docker_host TESTCONTAINERS_HOST_OVERRIDE=127.0.0.1
export BELFRY_SERVERS=containers BELFRY_IMAGE=localhost/belfry:latest
export BELFRY_KAFKA_IMAGE=localhost/belfry-kafka BELFRY_POSTGRES_IMAGE=localhost/belfry-postgres
"${inside[@]}" "$bin/pytest" -q -m "integration or containers" "$@"

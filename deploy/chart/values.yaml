# With these defaults the services ask for 8.5 cores and 8.5 GiB, and a Job for 0.25 more of each.
# deploy/examples/laptop.yaml has values for a small cluster.

image:
  # Required: where you pushed the image that the Dockerfile builds.
  repository: ""
  tag: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

exchange:
  # Both are fixed when the exchange is created. With a `clock`, such as 2016-06-01T10:00:00, time is simulated.
  partitions: 4
  clock: ""
  # Trade at all hours. Otherwise the market is open from 07:00 to 17:00 Eastern on business days.
  aroundTheClock: false

# belfry.toml, for every service. A change is checked first, and then restarts them, one pod at a time.
config: ""

# Required: a Secret with the keys `operator-token` and `router-token`, each of 16 or more random characters.
tokensSecret: ""

kafka:
  # Required: host:port, or several with commas.
  bootstrap: ""
  tls: false
  # A Secret whose `ca.crt` is trusted in place of the system's authorities.
  caSecret: ""
  # With a username, clients log on by SASL with the key `password` of `passwordSecret`.
  username: ""
  mechanism: SCRAM-SHA-512
  passwordSecret: ""

postgres:
  # Required: a Secret that holds a DSN.
  secret: ""
  key: uri

# For `[archive]` in `config`. Marketdata writes the archive, and any service may have to read it.
archive:
  # For an s3:// location: a Secret of variables, such as AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.
  secret: ""
  # For the location /archive: a ReadWriteMany claim, which is mounted there.
  claim: ""

# A kubernetes.io/tls Secret. With it, HTTP, FIX and the feeds speak TLS. The router needs the certificate to name
# the Service RELEASE-sequencer.
tlsSecret: ""

matcher:
  # Pod N runs the partitions that equal N modulo `shards`. The first `shards` pods have the others as standbys.
  shards: 2
  standbys: 1
  resources:
    requests: {cpu: "1", memory: 1Gi}
    limits: {memory: 4Gi}
  # More environment. A center's password goes under `router`, and a port's under `sequencer`.
  env: []

sequencer:
  replicas: 2
  serviceType: ClusterIP
  # For a NodePort or LoadBalancer. `Local` keeps a member's address, which a port's `allow` needs.
  externalTrafficPolicy: ""
  resources:
    requests: {cpu: "1", memory: 1Gi}
    limits: {memory: 6Gi}
  env: []

router:
  replicas: 2
  resources:
    requests: {cpu: 250m, memory: 256Mi}
    limits: {memory: 2Gi}
  env: []

marketdata:
  # Shard N serves the partitions that equal N modulo `shards`, from `replicas` pods. With more than one shard, each
  # has its own Service, RELEASE-marketdata-N.
  shards: 1
  replicas: 2
  serviceType: ClusterIP
  # The TCP ports of the channels that `config` turns on, such as {top-bzx: 9010}. They join the Service.
  ports: {}
  # Multicast needs a network that carries it: the node's own, or a second one that an annotation attaches.
  hostNetwork: false
  podAnnotations: {}
  resources:
    requests: {cpu: "1", memory: 1Gi}
    limits: {memory: 4Gi}
  env: []

console:
  # With 1 or more, the Service RELEASE-console has the web console on port 8082. Each replays every partition.
  replicas: 0
  serviceType: ClusterIP
  resources:
    requests: {cpu: 250m, memory: 1Gi}
    limits: {memory: 8Gi}
  env: []

shutdown:
  # How long a stopping pod goes on serving, so that nothing is still sent to it when it closes its ports.
  drainSeconds: 5
  # The whole stop. Belfry ends by itself 10 seconds before this, even if its last snapshot is not done.
  graceSeconds: 60

# `required` keeps a pod off the node of any that could take its place; `preferred` only tries to.
antiAffinity: preferred
nodeSelector: {}
tolerations: []

networkPolicy:
  enabled: true
  # NetworkPolicy peers that may reach HTTP, FIX and the feeds, and the health ports. By default, this namespace.
  # Belfry's own pods always reach each other.
  clients:
    - podSelector: {}
  monitoring:
    - podSelector: {}
  # NetworkPolicy egress rules for Kafka, Postgres and other markets. If there are none, egress is left open.
  egress: []

monitoring:
  # A PodMonitor and a PrometheusRule, which need the Prometheus Operator.
  prometheusOperator: false
  # A ConfigMap that Grafana's sidecar finds.
  dashboard: false
  labels: {}

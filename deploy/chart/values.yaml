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

# belfry.toml, for every service. A change restarts them, one pod at a time.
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
  # More environment, such as a center's password from a Secret.
  env: []

sequencer:
  replicas: 2
  serviceType: ClusterIP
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
  resources:
    requests: {cpu: "1", memory: 1Gi}
    limits: {memory: 4Gi}
  env: []

# `required` keeps a pod off the node of any that could take its place; `preferred` only tries to.
antiAffinity: preferred
nodeSelector: {}
tolerations: []

networkPolicy:
  enabled: true
  # NetworkPolicy peers that may reach HTTP, FIX and the feeds, and the health ports. By default, this namespace.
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

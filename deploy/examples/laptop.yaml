# For a small cluster, such as kind's or minikube's, with the Kafka and Postgres of laptop-servers.yaml. There is one of
# each service, so a restart stops trading for some seconds. In all they ask for 0.3 cores and 0.75 GiB.
image:
  repository: localhost/belfry
exchange:
  aroundTheClock: true
tokensSecret: belfry-tokens
kafka:
  bootstrap: belfry-log-kafka-bootstrap:9092
postgres:
  secret: belfry-market-app
matcher:
  shards: 1
  standbys: 0
  resources: &small
    requests: {cpu: 50m, memory: 128Mi}
    limits: {memory: 1Gi}
sequencer: {replicas: 1, resources: *small}
router: {replicas: 1, resources: *small}
marketdata: {replicas: 1, resources: *small}
console: {replicas: 1, resources: *small}

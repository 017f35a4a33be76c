# Three brokers with TLS and SCRAM, for the Strimzi operator. Belfry creates its own topics.
apiVersion: kafka.strimzi.io/v1
kind: KafkaNodePool
metadata:
  name: nodes
  labels: {strimzi.io/cluster: belfry-log}
spec:
  replicas: 3
  roles: [controller, broker]
  storage: {type: persistent-claim, size: 500Gi, deleteClaim: false}
---
apiVersion: kafka.strimzi.io/v1
kind: Kafka
metadata:
  name: belfry-log
spec:
  kafka:
    listeners:
      - name: tls
        port: 9093
        type: internal
        tls: true
        authentication: {type: scram-sha-512}
    authorization: {type: simple}
    config:
      auto.create.topics.enable: false
      default.replication.factor: 3
      min.insync.replicas: 2
      # Trading stops until a lost broker is replaced, which by default takes 9 seconds or more.
      broker.session.timeout.ms: 4000
      broker.heartbeat.interval.ms: 1000
  entityOperator:
    userOperator: {}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata:
  name: belfry
  labels: {strimzi.io/cluster: belfry-log}
spec:
  authentication: {type: scram-sha-512}
  authorization:
    type: simple
    acls:
      - resource: {type: topic, name: belfry., patternType: prefix}
        # Only the archive needs Delete, to trim the topics.
        operations: [Create, Delete, Describe, DescribeConfigs, Read, Write]

# One Kafka broker and one Postgres, for trying Belfry. THEY KEEP NOTHING once their pods are deleted, and Kafka takes
# any client in the namespace. Postgres's password is the key `password` of the Secret belfry-market-app.
apiVersion: v1
kind: ConfigMap
metadata: {name: belfry-servers}
data:
  kafka.properties: |
    process.roles=broker,controller
    node.id=1
    controller.quorum.voters=1@127.0.0.1:9094
    controller.listener.names=CONTROLLER
    listeners=PLAINTEXT://:9092,CONTROLLER://127.0.0.1:9094
    advertised.listeners=PLAINTEXT://belfry-log-kafka-bootstrap:9092
    log.dirs=/data/log
    auto.create.topics.enable=false
    offsets.topic.replication.factor=1
  kafka.sh: |
    java="java -Xmx512m -XX:+UseSerialGC -XX:TieredStopAtLevel=1 -cp /opt/kafka/libs/*"
    set -f
    $java kafka.tools.StorageTool format --ignore-formatted --cluster-id=YmVsZnJ5LW9uLWxhcHRvcA -c kafka.properties "$@"
    $java kafka.Kafka kafka.properties &
    echo $! >/data/pid
    trap 'kill $!; wait' TERM
    wait $!
  postgres.sh: |
    if [ ! -e "$PGDATA" ]; then
      initdb --username=postgres --encoding=UTF8 --auth=scram-sha-256 --pwfile=/secret/password
      postgres --single postgres >/dev/null <<END
    CREATE ROLE belfry LOGIN PASSWORD '$(cat /secret/password)'
    CREATE ROLE belfry_reader
    CREATE DATABASE belfry OWNER belfry
    END
      echo "host all belfry all scram-sha-256" >"$PGDATA/pg_hba.conf"
    fi
    exec postgres --listen_addresses='*' --unix_socket_directories=
---
apiVersion: v1
kind: Pod
metadata:
  name: belfry-log
  labels: {app: belfry-log, belfry/server: "true"}
spec:
  automountServiceAccountToken: false
  enableServiceLinks: false
  securityContext: {runAsNonRoot: true, runAsUser: 65534, seccompProfile: {type: RuntimeDefault}}
  containers:
    - name: kafka
      image: docker.io/apache/kafka:4.4.0
      command: [sh, -e, kafka.sh]
      workingDir: /scripts
      resources: {requests: {cpu: 200m, memory: 512Mi}}
      readinessProbe: {tcpSocket: {port: 9092}, periodSeconds: 2}
      securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
      volumeMounts: [{name: scripts, mountPath: /scripts}, {name: data, mountPath: /data}]
  volumes: [{name: scripts, configMap: {name: belfry-servers}}, {name: data, emptyDir: {}}]
---
apiVersion: v1
kind: Service
metadata: {name: belfry-log-kafka-bootstrap}
spec:
  selector: {app: belfry-log}
  publishNotReadyAddresses: true
  ports: [{name: plain, port: 9092}]
---
apiVersion: v1
kind: Pod
metadata:
  name: belfry-market
  labels: {app: belfry-market, belfry/server: "true"}
spec:
  automountServiceAccountToken: false
  enableServiceLinks: false
  securityContext: {runAsNonRoot: true, runAsUser: 65534, seccompProfile: {type: RuntimeDefault}}
  containers:
    - name: postgres
      image: docker.io/library/postgres:16
      command: [sh, -e, /scripts/postgres.sh]
      env: [{name: PGDATA, value: /data/postgres}]
      resources: {requests: {cpu: 100m, memory: 256Mi}}
      readinessProbe: {tcpSocket: {port: 5432}, periodSeconds: 2}
      securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
      volumeMounts:
        - {name: scripts, mountPath: /scripts}
        - {name: secret, mountPath: /secret}
        - {name: data, mountPath: /data}
  volumes:
    - {name: scripts, configMap: {name: belfry-servers}}
    - {name: secret, secret: {secretName: belfry-market-app}}
    - {name: data, emptyDir: {}}
---
apiVersion: v1
kind: Service
metadata: {name: belfry-market-rw}
spec:
  selector: {app: belfry-market}
  ports: [{port: 5432}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: belfry-servers}
spec:
  podSelector: {matchLabels: {belfry/server: "true"}}
  ingress: [{from: [{podSelector: {}}]}]

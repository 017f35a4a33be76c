# `make compose` writes random secrets to deploy/.env, and then runs this. It is for trying Belfry: one broker does
# not sync its writes. Ports are published on loopback only.
name: belfry

x-belfry: &belfry
  image: ${BELFRY_IMAGE:-localhost/belfry}
  read_only: true
  cap_drop: [ALL]
  restart: unless-stopped
  stop_grace_period: 60s
  depends_on: [kafka]
  healthcheck:
    test: [CMD, python3, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:9100/readyz')"]
    interval: 5s
    start_period: 60s

x-exchange: &exchange
  BELFRY_KAFKA: kafka:9092

services:
  kafka:
    image: ${BELFRY_KAFKA_IMAGE:-docker.io/apache/kafka:4.4.0}
    restart: unless-stopped
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://0.0.0.0:9092,CONTROLLER://127.0.0.1:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@127.0.0.1:9093
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes: ["kafka:/var/lib/kafka/data"]

  postgres:
    image: ${BELFRY_POSTGRES_IMAGE:-docker.io/library/postgres:16}
    restart: unless-stopped
    environment:
      POSTGRES_USER: belfry
      POSTGRES_DB: belfry
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run make compose}
    ports: ["127.0.0.1:5432:5432"]
    volumes: ["postgres:/var/lib/postgresql/data"]

  sequencer:
    <<: *belfry
    build:
      context: ..
    command: [sequencer, --host, 0.0.0.0, --health-port, "9100", --boe-port, "9004", --around-the-clock]
    environment:
      <<: *exchange
      BELFRY_OPERATOR_TOKEN: ${BELFRY_OPERATOR_TOKEN:?run make compose}
      BELFRY_ROUTER_TOKEN: ${BELFRY_ROUTER_TOKEN:?run make compose}
    ports: ["127.0.0.1:8080:8080", "127.0.0.1:9001:9001", "127.0.0.1:9004:9004"]

  matcher:
    <<: *belfry
    command: [matcher, --host, 0.0.0.0, --health-port, "9100"]
    environment: *exchange

  router:
    <<: *belfry
    command: [router, --host, 0.0.0.0, --health-port, "9100", --url, "http://sequencer:8080"]
    environment:
      <<: *exchange
      BELFRY_ROUTER_TOKEN: ${BELFRY_ROUTER_TOKEN:?run make compose}
      BELFRY_AWAY_PASSWORD: ${BELFRY_AWAY_PASSWORD:?run make compose}
      BELFRY_ROUTER__CENTERS__NYSE__ADDRESS: demo:9101
      BELFRY_ROUTER__CENTERS__NYSE__PASSWORD_VARIABLE: BELFRY_AWAY_PASSWORD
      BELFRY_ROUTER__CENTERS__NASDAQ__ADDRESS: demo:9102
      BELFRY_ROUTER__CENTERS__NASDAQ__PASSWORD_VARIABLE: BELFRY_AWAY_PASSWORD

  marketdata:
    <<: *belfry
    command: [marketdata, --host, 0.0.0.0, --health-port, "9100"]
    environment:
      <<: *exchange
      BELFRY_POSTGRES: postgresql://belfry:${POSTGRES_PASSWORD}@postgres/belfry
    ports: ["127.0.0.1:8081:8081", "127.0.0.1:9002:9002", "127.0.0.1:9003:9003"]

  demo:
    <<: *belfry
    command: [demo, --host, 0.0.0.0, --url, "http://sequencer:8080"]
    environment:
      BELFRY_TOKEN: ${BELFRY_OPERATOR_TOKEN:?run make compose}
      BELFRY_AWAY_PASSWORD: ${BELFRY_AWAY_PASSWORD:?run make compose}
    healthcheck:
      disable: true

volumes:
  kafka: {}
  postgres: {}

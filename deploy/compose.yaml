# `make compose` writes random secrets to deploy/.env, and then runs this. It is for trying Belfry: one broker does
# not sync its writes. Ports are published on loopback only.
#
#   8080 HTTP   9001 FIX        9004 BOE           8082 the console
#   8081 HTTP   9002 Bats One   9003 PITCH         9005 TOP   9006 ASCII PITCH   9007 the Auction Feed
#
# FIX and BOE ports are made with `belfry admin set-port`. For two shards of market data, the second on 18081, 19002
# and so on, add BELFRY_SHARDS=2 and COMPOSE_PROFILES=shards to deploy/.env.
name: belfry

x-belfry: &belfry
  image: ${BELFRY_IMAGE:-localhost/belfry}
  read_only: true
  cap_drop: [ALL]
  restart: unless-stopped
  # A service ends by itself within 50 seconds.
  stop_grace_period: 60s
  depends_on: [kafka]
  # Marketdata writes the archive. Any service reads it, if it needs a record that has been trimmed from Kafka.
  volumes: ["archive:/var/lib/belfry/archive"]
  healthcheck:
    test: [CMD, python3, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:9100/readyz')"]
    interval: 5s
    start_period: 60s

x-exchange: &exchange
  BELFRY_KAFKA: kafka:9092
  BELFRY_ARCHIVE__LOCATION: /var/lib/belfry/archive

x-market: &market
  <<: *exchange
  BELFRY_POSTGRES: postgresql://belfry:${POSTGRES_PASSWORD}@postgres/belfry
  BELFRY_MARKETDATA__TOP__BZX: "9005"
  BELFRY_MARKETDATA__ASCII_PITCH__BZX: "9006"
  BELFRY_MARKETDATA__AUCTION_FEED__BZX: "9007"
  # Multicast cannot be published, so a feed handler runs in a container on this network.
  BELFRY_MARKETDATA__PITCH__BZX__GROUP: 239.192.0.1
  BELFRY_MARKETDATA__PITCH__BZX__GAP_GROUP: 239.192.0.2
  BELFRY_MARKETDATA__MULTICAST_INTERFACE: 0.0.0.0
  BELFRY_MARKETDATA__MULTICAST_TTL: "1"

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
    command: [marketdata, --host, 0.0.0.0, --health-port, "9100", --count, "${BELFRY_SHARDS:-1}"]
    environment:
      <<: *market
      BELFRY_MARKETDATA__PUBLIC_HOST: marketdata
    ports:
      - 127.0.0.1:8081:8081
      - 127.0.0.1:9002-9003:9002-9003
      - 127.0.0.1:9005-9007:9005-9007

  marketdata-1:
    <<: *belfry
    profiles: [shards]
    command: [marketdata, --host, 0.0.0.0, --health-port, "9100", --count, "${BELFRY_SHARDS:-1}", --index, "1"]
    environment:
      <<: *market
      BELFRY_MARKETDATA__PUBLIC_HOST: marketdata-1
    ports:
      - 127.0.0.1:18081:8081
      - 127.0.0.1:19002-19003:9002-9003
      - 127.0.0.1:19005-19007:9005-9007

  console:
    <<: *belfry
    command: [console, --host, 0.0.0.0, --health-port, "9100", --http-port, "8082", --url, "http://sequencer:8080"]
    environment:
      <<: *exchange
      BELFRY_OPERATOR_TOKEN: ${BELFRY_OPERATOR_TOKEN:?run make compose}
    tmpfs: [/tmp]
    ports: ["127.0.0.1:8082:8082"]

  demo:
    <<: *belfry
    command: [demo, --host, 0.0.0.0, --url, "http://sequencer:8080"]
    environment:
      BELFRY_TOKEN: ${BELFRY_OPERATOR_TOKEN:?run make compose}
      BELFRY_AWAY_PASSWORD: ${BELFRY_AWAY_PASSWORD:?run make compose}
    volumes: []
    healthcheck:
      disable: true

volumes:
  archive: {}
  kafka: {}
  postgres: {}

# Kafka, Neo4j and the consumer on one machine. docs/local.md explains it.
#
#   export NEO4J_PASSWORD=$(openssl rand -hex 16)
#   docker compose up --build --detach

name: pitwcc

x-pitwcc: &pitwcc
  build: .
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-connection: &connection
  PITWCC_BOOTSTRAP_SERVERS: kafka:19092
  NEO4J_URI: bolt://neo4j:7687
  NEO4J_PASSWORD: ${NEO4J_PASSWORD:?Set NEO4J_PASSWORD to 8 or more letters and digits}

services:
  kafka:
    image: apache/kafka:4.4.0
    restart: unless-stopped
    stop_grace_period: 1m
    ports:
      - "127.0.0.1:9092:9092"
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      # Containers and programs on the host reach the broker by different names.
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS: 1
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_NUM_PARTITIONS: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
    volumes:
      - kafka-data:/var/lib/kafka/data
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 15s
      timeout: 15s
      retries: 5
      start_period: 1m

  neo4j:
    image: neo4j:2026.08.1
    restart: unless-stopped
    stop_grace_period: 1m
    ports:
      - "127.0.0.1:7474:7474"
      - "127.0.0.1:7687:7687"
    environment:
      # The image takes other NEO4J_ variables for settings, so NEO4J_PASSWORD cannot be passed.
      NEO4J_AUTH: neo4j/${NEO4J_PASSWORD:?Set NEO4J_PASSWORD to 8 or more letters and digits}
      NEO4J_server_memory_heap_max__size: 2g
      NEO4J_server_memory_pagecache_size: 1g
      NEO4J_db_tx__log_rotation_retention__policy: 2 files
      NEO4J_dbms_usage__report_enabled: "false"
      NEO4J_dbms_fleet__manager_enabled: "false"
      NEO4J_server_fleet__discovery_enabled: "false"
    volumes:
      - neo4j-data:/data
    healthcheck:
      test:
        - CMD-SHELL
        - NEO4J_PASSWORD="$${NEO4J_AUTH#neo4j/}" cypher-shell --username neo4j 'RETURN 1'
      interval: 15s
      timeout: 15s
      retries: 5
      start_period: 2m

  init:
    <<: *pitwcc
    command: [init]
    environment: *connection
    depends_on:
      kafka:
        condition: service_healthy
      neo4j:
        condition: service_healthy

  consumer:
    <<: *pitwcc
    command: [run]
    restart: unless-stopped
    stop_grace_period: 30s
    ports:
      - "127.0.0.1:9464:9464"
    environment:
      <<: *connection
      PITWCC_HTTP_HOST: 0.0.0.0
      PITWCC_HTTP_PORT: 9464
    depends_on:
      init:
        condition: service_completed_successfully
    healthcheck: &is-ready
      test:
        - CMD
        - python
        - -c
        - import urllib.request as http; http.urlopen("http://127.0.0.1:9464/readyz", timeout=3)
      interval: 10s
      timeout: 5s
      retries: 3
      start_period: 1m

  # With your mapping.toml beside this file: docker compose --profile ingest up --detach
  ingest:
    <<: *pitwcc
    profiles: [ingest]
    command: [ingest, --mapping, /mapping.toml]
    restart: unless-stopped
    stop_grace_period: 30s
    ports:
      - "127.0.0.1:9465:9464"
    environment:
      PITWCC_BOOTSTRAP_SERVERS: kafka:19092
      PITWCC_THING_KEY: ${PITWCC_THING_KEY:-}
      PITWCC_HTTP_HOST: 0.0.0.0
      PITWCC_HTTP_PORT: 9464
    volumes:
      - type: bind
        source: ./mapping.toml
        target: /mapping.toml
        read_only: true
    depends_on:
      init:
        condition: service_completed_successfully
    healthcheck: *is-ready

volumes:
  kafka-data:
  neo4j-data:

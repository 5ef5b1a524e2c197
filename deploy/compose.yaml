# A demonstration: docker compose -f deploy/compose.yaml up --build, then http://127.0.0.1:13000
# Every service uses the host's network, and listens on 127.0.0.1 alone.

x-tmatch: &tmatch
  image: ${TMATCH_IMAGE:-localhost/temporal-matching}
  network_mode: host
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: [no-new-privileges]
  environment:
    TMATCH_BOOTSTRAP_SERVERS: 127.0.0.1:19092
    TMATCH_TOPIC: events
    TMATCH_GROUP: demo
    TMATCH_GAMMA: "5"
    TMATCH_HORIZON: "60"
    TMATCH_EVERY: "10"

x-after-topic: &after-topic
  <<: *tmatch
  restart: on-failure
  depends_on:
    topic:
      condition: service_completed_successfully

services:
  kafka:
    image: ${TMATCH_TEST_KAFKA_IMAGE:-docker.io/apache/kafka:4.1.1}
    network_mode: host
    volumes: ["./kafka:/kafka:ro"]
    environment:
      BROKER_PORT: "19092"
      CONTROLLER_PORT: "19093"
    entrypoint:
      - sh
      - -c
      # The feed has no end, so the broker keeps an hour of it.
      - |
        BROKER_SETTINGS=$$(
          while read -r line; do echo "$$line"; done </kafka/server.properties
          printf '%s\n' log.retention.ms=3600000 log.roll.ms=600000
        )
        . /kafka/start

  # Workers need their topic at the start. Publishing nothing creates it, once Kafka answers.
  topic:
    <<: *tmatch
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    depends_on: [kafka]
    entrypoint:
      - sh
      - -c
      - until echo time,u,v | tmatch publish - --partitions 6; do sleep 1; done

  generator:
    <<: *after-topic
    volumes: ["./sites.py:/sites.py:ro"]
    entrypoint:
      - sh
      - -c
      - |
        trap 'exit 0' TERM
        python /sites.py | tmatch publish - --columns time,u,v --stream-by site &
        wait $$!

  worker-1: &worker
    <<: *after-topic
    stop_grace_period: 60s
    command: >-
      consume --stream-by key --output kafka:matches --snapshots kafka:snapshots
      --log-format json --http 127.0.0.1:19464

  worker-2:
    <<: *worker
    command: >-
      consume --stream-by key --output kafka:matches --snapshots kafka:snapshots
      --log-format json --http 127.0.0.1:19465

  # Only with --profile registry. Its address for --schema-registry ends in /apis/ccompat/v6.
  registry:
    profiles: [registry]
    image: ${TMATCH_TEST_REGISTRY_IMAGE:-docker.io/apicurio/apicurio-registry-mem:2.3.1.Final}
    network_mode: host
    environment:
      QUARKUS_HTTP_HOST: 127.0.0.1
      QUARKUS_HTTP_PORT: "18081"

  prometheus:
    image: ${TMATCH_PROMETHEUS_IMAGE:-docker.io/prom/prometheus:v3.5.0}
    network_mode: host
    volumes: ["./prometheus:/etc/prometheus:ro"]
    command:
      - --config.file=/etc/prometheus/prometheus.yaml
      - --storage.tsdb.path=/prometheus
      - --web.listen-address=127.0.0.1:19090

  grafana:
    image: docker.io/grafana/grafana:12.1.1
    network_mode: host
    volumes: ["./grafana:/etc/grafana/provisioning:ro"]
    environment:
      GF_SERVER_HTTP_ADDR: 127.0.0.1
      GF_SERVER_HTTP_PORT: "13000"
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/provisioning/dashboards/tmatch.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"

# Both front ends, with Prometheus and Grafana:
#   docker compose -f deploy/compose/compose.yaml up --build
# Grafana is on 127.0.0.1:3000 (admin, admin) and Driftwood's page on 127.0.0.1:9201.
name: driftwood

services:
  driftwood:
    build:
      context: ../..
      dockerfile: deploy/Dockerfile
    command:
      - serve
      - --listen=:9201
      - --config=/etc/driftwood/driftwood.toml
      - --state-dir=/var/lib/driftwood
      - --forward=http://prometheus:9090/api/v1/write
      - --history=http://prometheus:9090
    volumes:
      - ../driftwood.toml:/etc/driftwood/driftwood.toml:ro
      - driftwood:/var/lib/driftwood
    ports: ["127.0.0.1:9201:9201"]
    read_only: true
    cap_drop: [ALL]
    stop_grace_period: 1m

  telegraf:
    build:
      context: ../..
      dockerfile: deploy/Dockerfile
      target: telegraf
    # The host tag is part of a series, so it must outlive the container.
    hostname: telegraf
    environment:
      PROMETHEUS_URL: http://prometheus:9090
    volumes:
      - ../telegraf/telegraf.conf:/etc/telegraf/telegraf.conf:ro
      - ../telegraf/telegraf.toml:/etc/driftwood/telegraf.toml:ro
      - telegraf:/var/lib/telegraf/driftwood

  prometheus:
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --web.enable-remote-write-receiver
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../prometheus:/etc/prometheus/driftwood:ro
      - prometheus:/prometheus
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      PROMETHEUS_URL: http://prometheus:9090
    volumes:
      - ../grafana/provisioning:/etc/grafana/provisioning:ro
      - ../grafana/dashboards:/etc/grafana/dashboards/driftwood:ro
      - grafana:/var/lib/grafana
    ports: ["127.0.0.1:3000:3000"]

volumes:
  driftwood:
  telegraf:
  prometheus:
  grafana:

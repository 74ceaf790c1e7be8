global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - driftwood/*.rules.yml

scrape_configs:
  - job_name: prometheus
    static_configs:
      - targets: ["prometheus:9090"]
  - job_name: driftwood
    static_configs:
      - targets: ["driftwood:9201"]

# The receiver scores Prometheus's own metrics; Telegraf scores the host's.
remote_write:
  - url: http://driftwood:9201/api/v1/write
    write_relabel_configs:
      - source_labels: [job, __name__]
        regex: prometheus;(process_.*|go_goroutines|prometheus_http_requests_total)
        action: keep
      - source_labels: [__name__]
        regex: driftwood_.*
        action: drop

# Prometheus with Driftwood on the same host. Start it with
# --web.enable-remote-write-receiver, so that results can come back.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - "*.rules.yml"

scrape_configs:
  - job_name: node
    static_configs:
      - targets: ["127.0.0.1:9100"]
  # The health dashboard and alerts look for this job name.
  - job_name: driftwood
    static_configs:
      - targets: ["127.0.0.1:9201"]

remote_write:
  - url: http://127.0.0.1:9201/api/v1/write
    write_relabel_configs:
      # Each scored series adds to the TSDB, so name the ones worth a page.
      - source_labels: [__name__]
        regex: node_(cpu_seconds_total|load1|memory_MemAvailable_bytes|filesystem_avail_bytes|disk_io_time_seconds_total|network_(receive|transmit)_(bytes|errs)_total)|http_.*
        action: keep
      # Prometheus would send Driftwood's results out again.
      - source_labels: [__name__]
        regex: driftwood_.*
        action: drop

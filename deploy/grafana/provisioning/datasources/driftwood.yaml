apiVersion: 1
datasources:
  - name: Driftwood Prometheus
    uid: driftwood-prometheus
    type: prometheus
    access: proxy
    # From Grafana's environment, as in PROMETHEUS_URL=http://127.0.0.1:9090.
    url: $PROMETHEUS_URL
    jsonData:
      timeInterval: 15s

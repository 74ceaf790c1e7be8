apiVersion: 1
providers:
  - name: driftwood
    type: file
    folder: Driftwood
    options:
      path: /etc/grafana/dashboards/driftwood

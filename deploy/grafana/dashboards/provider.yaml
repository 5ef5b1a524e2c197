apiVersion: 1
providers:
  - name: tmatch
    type: file
    options:
      path: /etc/grafana/provisioning/dashboards

apiVersion: 1
providers:
  - name: vspd
    type: file
    options:
      path: /etc/grafana/dashboards

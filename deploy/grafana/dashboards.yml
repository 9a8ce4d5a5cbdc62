apiVersion: 1
providers:
  - name: geomagd
    type: file
    options:
      path: /etc/grafana/dashboards

global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [rules.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  - job_name: geomagd
    # With GEOMAGD_TOKEN set, put the token in a file beside this one and add:
    # authorization: {credentials_file: token}
    static_configs:
      - targets: ["web:8642"]

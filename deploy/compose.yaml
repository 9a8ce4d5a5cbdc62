# Every service in a container of its own, with monitoring. docs/guide/deploy.md has the steps.
name: geomagd

x-common: &common
  restart: unless-stopped
  init: true
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

x-image: &image
  <<: *common
  image: geomagd
  pull_policy: never
  cap_drop: [ALL]

x-geomagd: &geomagd
  <<: *image
  read_only: true
  tmpfs: [/tmp]
  # One home for all, so that every worker sees a promoted model.
  volumes: ["home:/var/lib/geomagd"]
  env_file:
    - path: geomagd.env
      required: false
  environment:
    GEOMAGD_REDIS_URL: redis://:${REDIS_PASSWORD:?copy env.example to .env and fill it in}@redis:6379/0
    GEOMAGD_DATABASE_URL: postgresql://geomagd:${POSTGRES_PASSWORD:?copy env.example to .env and fill it in}@postgres/geomagd
    GEOMAGD_PREFECT_URL: http://prefect:4200/api
    GEOMAGD_ALLOWED_HOSTS: '["web"]'  # the name under which Prometheus asks
  depends_on:
    redis: {condition: service_healthy}
    postgres: {condition: service_healthy}

services:
  ingest:
    <<: *geomagd
    command: [ingest]

  worker:
    <<: *geomagd
    command: [worker]
    deploy: {replicas: 2}

  sv-worker:
    <<: *geomagd
    command: [sv-worker]

  archive:
    <<: *geomagd
    command: [archive]

  alerter:
    <<: *geomagd
    command: [alerter]

  web:
    <<: *geomagd
    command: [web]
    build: {context: .., dockerfile: deploy/Dockerfile}
    ports: ["127.0.0.1:8642:8642"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8642/healthz', timeout=4)"]
      interval: 30s
      start_period: 30s

  # The same image, so that the server and its clients are one version of Prefect.
  prefect:
    <<: *image
    entrypoint: [prefect, server, start, --host, 0.0.0.0, --port, "4200"]
    ports: ["127.0.0.1:4200:4200"]
    volumes: ["prefect:/var/lib/geomagd"]
    environment:
      PREFECT_HOME: /var/lib/geomagd
      PREFECT_SERVER_ANALYTICS_ENABLED: "false"
      PREFECT_SERVER_UI_API_URL: /api
      PREFECT_SERVER_UI_STATIC_DIRECTORY: /var/lib/geomagd/ui
      PREFECT_SERVER_CORS_ALLOWED_ORIGINS: http://127.0.0.1:4200
      PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED: events,flow_runs
      PREFECT_SERVER_SERVICES_DB_VACUUM_RETENTION_PERIOD: P2D
      PREFECT_SERVER_EVENTS_RETENTION_PERIOD: P2D
      PREFECT_SERVER_SERVICES_SCHEDULER_MAX_SCHEDULED_TIME: P400D

  redis:
    <<: *common
    image: redis:7.2-alpine
    command: [redis-server, --appendonly, "yes", --maxmemory-policy, noeviction, --requirepass, "${REDIS_PASSWORD}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD}
    volumes: ["redis:/data"]
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]
      interval: 5s
      start_period: 30s

  postgres:
    <<: *common
    image: postgres:15-alpine
    environment:
      POSTGRES_USER: geomagd
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, geomagd]
      interval: 5s
      start_period: 60s

  prometheus:
    <<: *common
    image: prom/prometheus:v2.53.0
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]

  alertmanager:
    <<: *common
    image: prom/alertmanager:v0.27.0
    command: [--config.file=/etc/alertmanager/alertmanager.yml, --storage.path=/alertmanager, --cluster.listen-address=]
    ports: ["127.0.0.1:9093:9093"]
    volumes: ["./alertmanager:/etc/alertmanager:ro", "alertmanager:/alertmanager"]

  grafana:
    <<: *common
    image: grafana/grafana:11.2.0
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?copy env.example to .env and fill it in}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
    volumes:
      - ./grafana/datasources.yml:/etc/grafana/provisioning/datasources/geomagd.yml:ro
      - ./grafana/dashboards.yml:/etc/grafana/provisioning/dashboards/geomagd.yml:ro
      - ./grafana/dashboard.json:/etc/grafana/dashboards/geomagd.json:ro
      - grafana:/var/lib/grafana

volumes:
  alertmanager:
  grafana:
  home:
  postgres:
  prefect:
  prometheus:
  redis:

# For running flows under a Prefect worker that has geomagd[train] installed:
#   prefect work-pool create geomagd --type process --overwrite
#   prefect deploy --all --prefect-file deploy/prefect.yaml
#   prefect worker start --pool geomagd
# The minute flows and the yearly update need none of this: `geomagd ingest` serves them itself.
name: geomagd
pull: []

definitions:
  retrain: &retrain
    entrypoint: geomagd.flows.retrain.retrain
    work_pool:
      name: geomagd

deployments:
  - <<: *retrain
    name: dst
    parameters: {target: dst, data: /var/lib/geomagd/data, home: /var/lib/geomagd}
    schedules: [{cron: "0 3 1 2 *", timezone: UTC}]
  - <<: *retrain
    name: symh
    parameters: {target: symh, data: /var/lib/geomagd/data, home: /var/lib/geomagd}
    schedules: [{cron: "0 3 2 2 *", timezone: UTC}]
  - <<: *retrain
    name: kp
    parameters: {target: kp, data: /var/lib/geomagd/data, home: /var/lib/geomagd}
    schedules: [{cron: "0 3 3 2 *", timezone: UTC}]

# The same deployments as `landloom serve`, for sites that use a work pool:
#   prefect work-pool create landloom --type process
#   prefect deploy --all
#   prefect worker start --pool landloom --limit 16
name: landloom
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: /tmp     # the flows come from the installed package
deployments:
  - name: run
    entrypoint: landloom.flows.deployments.run_flow
    work_pool: {name: landloom}
  - name: tile
    entrypoint: landloom.flows.tile.tile_flow
    work_pool: {name: landloom}
  - name: update
    entrypoint: landloom.flows.deployments.update_flow
    work_pool: {name: landloom}
    concurrency_limit: {limit: 1, collision_strategy: CANCEL_NEW}
    parameters:
      run_file: /srv/landloom/national.yaml
    schedules:
      - {cron: "0 3 1 * *", active: false}    # set the run file above, and make this active

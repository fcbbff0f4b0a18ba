# The deployments that `qxflow up` creates. To change them, put an edited copy in your QXFLOW_HOME.
name: qxflow

# Runs start in the home, so a relative path in a form is relative to it.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: "{{ $QXFLOW_HOME }}"

deployments:
  - name: train
    description: Validate, tune, register and replay history for a study file.
    entrypoint: qxflow.flows.train:train
    work_pool: &pool {name: qxflow}

  - name: retrain
    description: Where data or study changed, train a challenger, pilot it and apply the gate.
    entrypoint: qxflow.flows.retrain:retrain
    work_pool: *pool
    schedules:
      - cron: "0 2 * * 0"  # Sundays at 02:00 UTC
    concurrency_limit: 1

  - name: monitor
    description: Check the applicants in the service's log, or in a file, for drift.
    entrypoint: qxflow.flows.monitor:monitor
    work_pool: *pool
    schedules:
      - cron: "0 6 * * *"  # daily at 06:00 UTC
    concurrency_limit: 1

  - name: promote
    description: Make a challenger the champion, recording who and why.
    entrypoint: qxflow.flows.promote:promote
    work_pool: *pool

  - name: rollback
    description: Restore the previous champion.
    entrypoint: qxflow.flows.rollback:rollback
    work_pool: *pool

  - name: audit
    description: Measure a model's offers across protected groups, and search for fairer models.
    entrypoint: qxflow.flows.audit:audit
    work_pool: *pool

  - name: accelerate
    description: Who can skip which evidence, what that costs in mortality, and what it saves.
    entrypoint: qxflow.flows.accelerate:accelerate
    work_pool: *pool

  - name: slippage
    description: Mortality slippage in an audit's file, or in the service's own hold-outs.
    entrypoint: qxflow.flows.slippage:slippage
    work_pool: *pool

  - name: experience
    description: Actual against expected deaths, by any columns.
    entrypoint: qxflow.flows.experience:experience
    work_pool: *pool

  - name: table
    description: A select-and-ultimate table from a study or a model.
    entrypoint: qxflow.flows.table:table
    work_pool: *pool

  - name: price
    description: Premiums and annuity values from a model or a table.
    entrypoint: qxflow.flows.price:price
    work_pool: *pool

  - name: market
    description: Insurers with different models compete for the same lives.
    entrypoint: qxflow.flows.market:market
    work_pool: *pool

  - name: impaired
    description: Term structure, premiums and ratings for impaired lives.
    entrypoint: qxflow.flows.impaired:impaired
    work_pool: *pool

  - name: scorecard
    description: A multiplicative scorecard from trees and a Poisson GLM.
    entrypoint: qxflow.flows.scorecard:scorecard
    work_pool: *pool

  - name: transfer
    description: Transfer a mortality model to a country with no portfolio data.
    entrypoint: qxflow.flows.transfer:transfer
    work_pool: *pool

# Shared by train, assess and simulate. An experiment overrides any of it.
defaults:
  - _self_
  - simulator: custom
  - network: deepsets
  - loss: pinball
  - trainer: cpu
  - experiment: null

name: custom
seed: 0
output: ${hydra:runtime.output_dir}

# train
resume: null # the output folder of a run that was stopped
progress: true
schedule:
  epochs: 20
  steps: 100
  batch: 128
  groups: 2
  batch_decay: 0.5
  learning_rate: 3.0e-3
  patience: 10
  validation: 24

# assess
estimator: null # a checkpoint; by default the shipped one called ${name}
report: null # the name of an HTML page to write in the output folder
assessment:
  sizes: null
  count: 2000
  confidence: null

# simulate
count: 1
size: 100

hydra:
  job:
    name: ${name}
    chdir: false
  run:
    dir: runs/${name}/${now:%Y-%m-%d_%H-%M-%S}
  sweep:
    dir: runs/${name}/${now:%Y-%m-%d_%H-%M-%S}

# The order in which Hydra composes a sweep. A later file wins, and the command line wins over them all.
defaults:
  - key_defaults
  - study: allocation
  - scenario: paper
  - conditions: ideal
  - cluster: local
  - sweep: null
  - _self_

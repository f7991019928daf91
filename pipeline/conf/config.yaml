# The order in which Hydra composes a sweep. A later layer wins, and a key in none keeps its own default.
defaults:
  - hsr_layers/study
  - hsr_layers/scenario
  - hsr_layers/sweep
  - hsr_layers/command_line
  - _self_

# @package _global_
# LTE at 2.6 GHz in 10 MHz: the paper's link budget with a real radio and the WINNER II rural channel
L: 10                      # the paper's train
R_th: 0.128                # the paper's rate for planning
rbs_per_relay: all         # one RB cannot carry a wagon
radio:
  efficiency: 0.6          # 3GPP TR 36.942, downlink
  max_bits_per_hz: 4.4     # 3GPP TR 36.942, downlink
  noise_figure_db: 9       # assumed: a handset's
  receive_gain_dbi: -3     # assumed: a 0 dBi roof antenna, less its cable
direct:
  rbs: 50                  # the same band, for link=direct
  receive_gain_dbi: 0      # assumed: a handset, which has no cable
channel:                   # WINNER II D1 and D2a, line of sight
  shadowing_db: 4
  shadowing_far_db: 6
  decorrelation_m: 27.7    # 40 m for 1/e, times ln 2
  fading: ricean
  ricean_k_db: 7
access:
  efficiency: 0.6          # as above
  max_bits_per_hz: 4.4
  noise_figure_db: 9
  loss_at_1m_db: 46.8      # WINNER II A1, line of sight, as are the next three
  shadowing_db: 3
  fading: ricean
  ricean_k_db: 7

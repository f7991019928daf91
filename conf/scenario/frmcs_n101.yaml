# @package _global_
# FRMCS band n101: 5G NR at 1900 MHz in 10 MHz, TDD, with the 3GPP rural channel
L: 5                       # assumed: a short train, as the band is narrow
R_th: 0.14                 # assumed: 3.5 Mbit/s for each wagon
rbs_per_relay: all         # one RB cannot carry a wagon
radio:
  carrier_ghz: 1.905       # the middle of 1900 to 1910 MHz: Decision (EU) 2021/1730
  rbs: 52                  # 3GPP TS 38.101-1: 10 MHz at 15 kHz
  downlink_share: 0.5      # assumed: the rest of the time is uplink and guard
  efficiency: 0.6          # 3GPP TR 36.942, downlink; assumed to hold for NR
  max_bits_per_hz: 4.4     # the same
  noise_figure_db: 9       # assumed: a handset's
  receive_gain_dbi: -3     # assumed: a 0 dBi roof antenna, less its cable
direct:
  rbs: 52                  # the same band, for link=direct
  receive_gain_dbi: 0      # assumed: a handset, which has no cable
channel:                   # 3GPP TR 38.901 RMa, line of sight
  path_loss: rma
  shadowing_db: 4
  shadowing_far_db: 6
  decorrelation_m: 25.6    # 37 m for 1/e, times ln 2
  fading: ricean
  ricean_k_db: 7
access:                    # assumed: on a band of its own, at the paper's 2.6 GHz
  efficiency: 0.6          # as above
  max_bits_per_hz: 4.4
  noise_figure_db: 9
  loss_at_1m_db: 46.8      # WINNER II A1, line of sight, as are the next three
  shadowing_db: 3
  fading: ricean
  ricean_k_db: 7

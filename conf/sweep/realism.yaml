# @package _global_
# What each field condition costs: the spacing for 99.9% service, as they are added in turn.
defaults:
  - override /study: reliability
  - override /scenario: frmcs_n101

L: 8                       # the train of the sweep `train`
R_th: 0.04
train:
  wagon_length_m: 25
  height_m: 4
conditions:
  1 ideal:
    criterion: position
  2 delay spread:
    channel: {delay_spread_ns: 32}
  3 average gains:
    channel: {delay_spread_ns: 32, knowledge: average}
  4 shared shadows:
    channel: {delay_spread_ns: 32, knowledge: average, site_correlation: 0.5}
  5 Doppler, least SINR:
    channel: {delay_spread_ns: 32, knowledge: average, site_correlation: 0.5, doppler: true}
    radio: {min_snr_db: -10}
  6 interference:
    defaults: [field]
    criterion: position
    uplink: {rate_mbps: 0}
  7 uplink:
    defaults: [field]
    criterion: position
  8 handover:
    defaults: [field]

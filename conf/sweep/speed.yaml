# @package _global_
# Above what speed a scheduler is better off without the fades: the paper's train, with feedback 4 ms old.
defaults:
  - override /study: allocation

L: 10
R_th: 0.4
d_0: 1500
runs: 2000
train:
  speed_kmh: [1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 80, 120, 200, 350]
conditions:
  average:
    channel: {knowledge: average}
  delayed, margin 0 dB:
    channel: {knowledge: delayed}
  delayed, margin 3 dB:
    channel: {knowledge: delayed}
    radio: {margin_db: 3}
  delayed, margin 6 dB:
    channel: {knowledge: delayed}
    radio: {margin_db: 6}

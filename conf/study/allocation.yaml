# @package _global_
# Users served and power spent along one cell.
study: allocation
L: 10
R_th: 0.4
d_0: range(0, 3001, 100)

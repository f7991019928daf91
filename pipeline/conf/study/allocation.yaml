# Where the allocation study's defaults differ from those of the keys.
L: 10
R_th: 0.4
d_0: range(0, 3001, 100)

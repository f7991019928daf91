"""Every number that the paper's text and tables state, and how near ours must come to agree."""

CITATION = (
    "H. Ghazzai, T. Bouchoucha, A. Alsharoa, E. Yaacoub, M.-S. Alouini and T. Y. Al-Naffouri, “Transmit "
    "Power Minimization and Base Station Planning for High-Speed Trains with Multiple Moving Relays in "
    "OFDMA Systems”, IEEE Transactions on Vehicular Technology 66(1), doi:10.1109/TVT.2016.2542344"
)

BUDGET_DBM = 46.0
USERS_PER_WAGON, USERS = 25, 250

FIG3_ALL_SERVED_UP_TO = 3.0  # Mbit/s
FIG4_NEAR_M, FIG4_FAR_M = 100, 2500  # the first is our reading of "low values of traveled distance"
FIG4_SERVED = {"proposed": 250, "hungarian": 248, "iterative": 240}
FIG5_NEAR_M = 100
FIG5_ALL_SERVED_UP_TO = {"proposed": 0.8, "hungarian": 0.7, "iterative": 0.5}  # Mbit/s
FIG5_SERVED = {  # by algorithm, R_th and d_0
    ("proposed", 0.6, 2000): 240,
    ("hungarian", 0.6, 2000): 190,
    ("iterative", 0.6, 2000): 175,
    ("proposed", 0.8, 100): 250,
    ("proposed", 0.8, 2000): 100,
}
FIG5_DIRECT_AT_MOST = 100
FIG7_COOPERATION_ADDS_M = (200, 300)
FIG9_OUTAGE_UNDER = 0.005
TABLE2_SECONDS = {4: {"dual": 0.0885, "proposed": 0.0005}, 10: {"dual": 0.1172, "proposed": 0.0017}}  # by L
TABLE3_KM = {(5, 1.0): 3.8, (5, 0.8): 3.4, (7, 1.0): 3.2, (7, 0.8): 2.8}  # by L and tau

# Our criteria. The paper's counts are "around" a value, and its other claims are words.
SHARE_OF_USERS = 0.02  # a count agrees within this share of the users aboard
ROUNDING_KM = 0.05  # Table III has one decimal
SAME_POWER_DB = 0.5  # "the same" or "almost similar"
ENORMOUS_DB = 10.0  # over the budget
CONSIDERABLY_FASTER = 10.0  # times

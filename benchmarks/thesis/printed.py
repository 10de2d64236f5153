"""The figures that Dumouchelle (2021) prints, under our names for the problems and policies."""

#: Tables 4.1 and 4.5: the mean absolute error on the training and the test labels, and test MSE.
ERRORS = {
    "routing_4": {
        "random_forest": (0.70, 1.24, 5.30),
        "svm": (1.38, 1.51, 6.09),
        "linear": (1.74, 1.75, 5.33),
    },
    "routing_10": {
        "random_forest": (1.26, 2.79, 13.80),
        "svm": (3.27, 3.17, 17.27),
        "linear": (3.30, 3.23, 17.18),
    },
    "routing_15": {
        "random_forest": (0.90, 2.53, 11.17),
        "svm": (2.84, 2.99, 15.34),
        "linear": (2.74, 3.06, 15.33),
    },
    "routing_50": {
        "random_forest": (3.68, 9.24, 139.41),
        "svm": (22.42, 22.98, 868.35),
        "linear": (11.59, 11.14, 201.43),
    },
    "cargo": {
        "random_forest": (117.78, 306.08, 372_627.85),
        "svm": (1956.25, 1961.14, 5_294_121.73),
        "linear": (2018.58, 2021.19, 6_213_429.80),
    },
}
#: Table 4.2: the seconds to label, and to fit the forest.
SECONDS = {
    "routing_4": (285.77, 0.19),
    "routing_10": (1577.34, 0.76),
    "routing_15": (2698.57, 0.90),
    "routing_50": (2379.68, 1.88),
}
#: Table 4.3: the hidden size and the learning rate.
CHOSEN = {
    "routing_4": ("128", "1e-3"),
    "routing_10": ("256", "1e-3"),
    "routing_15": ("256", "1e-3"),
    "routing_50": ("1024", "1e-5"),
}

_ORDER = ("sarsa", "mcts_random_30", "mcts_random_100", "mcts_sarsa_30", "mcts_sarsa_100", "random")
#: Tables 4.4 and 4.6: the mean profit.
PROFITS = {
    "routing_4": {"dp_exact": 113.88, "dp_ml": 113.13}
    | dict(zip(_ORDER, (109.33, 109.58, 112.23, 111.40, 111.03, 71.49), strict=True))
    | {"blp": 78.35, "blpr": 82.81},
    "routing_10": dict(zip(_ORDER, (189.25, 199.45, 201.95, 194.54, 197.11, 158.64), strict=True))
    | {"blp": 118.94, "blpr": 130.01},
    "routing_15": dict(zip(_ORDER, (400.43, 422.19, 425.14, 423.38, 421.59, 357.95), strict=True)),
    "routing_50": dict(
        zip(_ORDER, (1098.78, 1095.02, 1118.60, 1112.45, 1153.71, 862.52), strict=True)
    ),
    "cargo": {
        "sarsa": 5601.52,
        "sarsa_ensemble": 5813.49,
        "fcfs": 3648.64,
        "dlp": 6110.94,
        "dpd": 6104.52,
    },
}
#: Table 4.7: in how many of 2,000 episodes each policy is best.
BEST = {"sarsa": 387, "sarsa_ensemble": 376, "fcfs": 83, "dlp": 478, "dpd": 683}

"""Figures printed in Hong, Rini and Barletta, "Reinforcement Learning-Aided Design of Efficient
Polarization Kernels" (arXiv:2505.04127). They are the paper's data; none is computed here."""

# Table I. Size: (profile, its error exponent, the linear-programming bound on the exponent)
TABLE_I = {
    5: ((1, 2, 2, 2, 4), 0.4307, 0.4307),
    6: ((1, 2, 2, 2, 4, 4), 0.4513, 0.4513),
    7: ((1, 2, 2, 2, 4, 4, 4), 0.4580, 0.4580),
    8: ((1, 2, 2, 2, 4, 4, 4, 8), 0.5000, 0.5000),
    9: ((1, 2, 2, 2, 2, 4, 4, 6, 6), 0.4616, 0.4616),
    10: ((1, 2, 2, 2, 2, 4, 4, 4, 6, 8), 0.4692, 0.4692),
    11: ((1, 2, 2, 2, 2, 4, 4, 4, 6, 6, 8), 0.4775, 0.4775),
    12: ((1, 2, 2, 2, 2, 4, 4, 4, 4, 6, 6, 12), 0.4825, 0.4961),
    13: ((1, 2, 2, 2, 2, 4, 4, 4, 4, 6, 6, 8, 10), 0.4883, 0.5005),
    14: ((1, 2, 2, 2, 2, 4, 4, 4, 4, 6, 6, 8, 8, 8), 0.4910, 0.5019),
    15: ((1, 2, 2, 2, 2, 4, 4, 4, 4, 6, 6, 8, 8, 8, 8), 0.4978, 0.5077),
    16: ((1, 2, 2, 2, 2, 4, 4, 4, 4, 6, 6, 8, 8, 8, 8, 16), 0.5183, 0.5274),
}

# Table II, the random agent. Size: (least complexity, greatest complexity, iterations)
TABLE_II = {
    4: (32, 40, 10_000),
    5: (51, 93, 10_000),
    6: (84, 146, 10_000),
    7: (117, 219, 10_000),
    8: (152, 280, 10_000),
    9: (271, 503, 10_000),
    10: (326, 708, 10_000),
    11: (523, 1041, 10_000),
    12: (668, 1448, 200_000),
    13: (1049, 2109, 10_000),
    14: (1424, 2834, 10_000),
    15: (1717, 4107, 10_000),
    16: (1774, 5690, 400_000),
}

# The figures of rewards during training. Size: (iterations, games)
TRAINING = {12: (100, 200_000), 16: (250, 500_000)}

# comp_min and comp_max by size: 16 from the paper, 12 from its authors' code
REWARD_RANGES: dict[int, tuple[float, float]] = {12: (700, 1500), 16: (1300, 5000)}

# Block error rates of (256,128) codes, from 10^5 frames a point. The curve that the paper labels
# G16 is that of K16, not of G16_sorted.
BLER_FRAMES = 100_000
BLER_EBN0 = (0.0, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 4.5)
BLER = {
    "arikan": (0.88312, 0.73074, 0.51536, 0.29604, 0.1287, 0.04582, 0.01237, 23e-4, 4e-4, 9e-5),
    "K16": (0.84202, 0.66234, 0.41924, 0.21348, 0.07846, 0.02156, 0.00404, 46e-5, 7e-5, 2e-5),
    "A16": (0.82158, 0.62598, 0.3866, 0.18264, 0.0613, 0.01526, 0.00284, 45e-5, 2e-5, 5e-5),
}

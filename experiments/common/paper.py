"""The paper's figures, as printed in Yang, Ma, Wang, Yu and Zha, "Edge Rewiring Goes Neural". None is ours."""

METHODS = {
    "hc": "HC",
    "sa": "SA",
    "greedy": "Greedy",
    "ea": "EA",
    "degnn": "DE-GNN-RL",
    "kgnn": "k-GNN-RL",
    "firegnn": "ResiNet",
}
# Our networks for its columns: BA-15, BA-50, BA-100, BA-500, BA-1000, EU, Gnutella05 and Gnutella09.
_COLUMNS = ("ba15", "ba50", "ba100", "ba500", "ba1000", "pegase217", "gnutella05", "gnutella09")


def _table(text: str) -> dict[tuple[str, float], list[str]]:
    rows = [(*key.split(), entries) for key, entries in (line.split(": ") for line in text.strip().splitlines())]
    return {(method, float(alpha)): entries.split(", ") for method, alpha, entries in rows}


def column(table: dict[tuple[str, float], list[str]], network: str, alpha: float) -> dict[str, str]:
    """Each method's entry for the paper's counterpart of one of our networks."""
    place = _COLUMNS.index(network.removesuffix("-paper"))
    return {method: row[place] for (method, own), row in table.items() if own == alpha}


# Rows are a method and alpha. Entries are the gain in percent (swaps used).
GAINS_AT_20 = _table("""
hc 0: 26.8 (10), 30.0 (20), 24.1 (20), 6.4 (20), 66.6 (20), 19.8 (20), 6.2 (20), 8.4 (20)
hc 0.5: 18.6 (11.3), 22.1 (20), 14.9 (20), 5.9 (20), 16.4 (20), 16.3 (20), 5.2 (20), 7.0 (20)
sa 0: 21.6 (17.3), 11.9 (20), 12.5 (20), 3.8 (20), 42.9 (20), 14.9 (20), 3.9 (20), 3.7 (20)
sa 0.5: 16.8 (19.0), 11.4 (20), 13.4 (20), 4.0 (20), 15.4 (20), 14.0 (20), 6.3 (20), 4.8 (20)
greedy 0: 23.5 (6), 48.6 (13), 64.3 (20), –, –, 0.5 (3), –, –
greedy 0.5: 5.3 (15), 34.7 (13), 42.7 (20), –, –, 0.3 (3), –, –
ea 0: 8.5 (20), 6.4 (20), 4.0 (20), 8.5 (20), 174.1 (20), 8.2 (20), 2.7 (20), 0 (20)
ea 0.5: 6.4 (20), 4.7 (20), 2.8 (20), 5.6 (20), 18.7 (20), 9.3 (20), 3.7 (20), 0.1 (20)
degnn 0: 13.7 (2), 0 (1), 0 (1), 1.6 (20), 41.7 (20), 9.0 (20), 2.2 (20), 0 (1)
degnn 0.5: 10.9 (2), 0 (1), 0 (1), 2.7 (20), 20.1 (14), 2.1 (20), 0 (1), 1.0 (20)
kgnn 0: 13.7 (2), 0 (1), 0 (1), 0 (1), 8.8 (20), 4.5 (20), -0.2 (20), 0 (1)
kgnn 0.5: 6.3 (2), 0 (1), 0 (1), 0 (20), -24.9 (20), 4.8 (20), -0.1 (20), 0 (1)
firegnn 0: 35.3 (6), 61.5 (20), 70.0 (20), 10.2 (20), 172.8 (20), 54.2 (20), 14.0 (20), 18.6 (20)
firegnn 0.5: 26.9 (20), 53.9 (20), 53.1 (20), 15.7 (20), 43.7 (20), 51.8 (20), 12.4 (20), 15.1 (20)
""")
# The other rows are printed unchanged.
GAINS_AT_200 = GAINS_AT_20 | _table("""
hc 0: 26.8 (10.0), 52.1 (47.0), 76.9 (97.3), 45.8 (200), 302.5 (200), 71.9 (152.7), 37.5 (193.3), 40.2 (137.7)
hc 0.5: 18.6 (11.3), 43.1 (62.7), 56.9 (121), 30.0 (200), 66.3 (200), 63.2 (200), 27.7 (200), 34.7 (196.3)
sa 0: 26.8 (20), 49.7 (59.0), 84.5 (119.7), 43.2 (200), 271.8 (200), 73.5 (160.3), 37.1 (200), 37.2 (134)
sa 0.5: 17.8 (21), 41.1 (79.7), 57.7 (127.7), 31.4 (200), 64.9 (200), 62.8 (200), 37.1 (200), 35.2 (200)
ea 0: 35.3 (–), 50.2 (–), 61.9 (–), 9.9 (200), 174.1 (200), 66.2 (–), 2.3 (200), 0 (200)
ea 0.5: 27.1 (–), 38.3 (–), 46.6 (–), 6.8 (200), 18.7 (200), 58.4 (–), 3.2 (200), 0 (200)
""")

# By resilience, utility and attack, on BA-15.
OBJECTIVE_GAINS = {
    (resilience, utility, attack): gain
    for attack, by_utility in {
        "degree": ((35.3, 15.3, 48.2), (14.2, 14.6, 34.0), (24.4, 17.3, 9.4)),
        "betweenness": ((14.6, 15.3, 43.2), (13.1, 15.0, 31.3), (39.4, 21.2, 15.1)),
    }.items()
    for utility, gains in zip(("", "global_efficiency", "local_efficiency"), by_utility, strict=True)
    for resilience, gain in zip(("connectivity", "spectral_radius", "algebraic_connectivity"), gains, strict=True)
}

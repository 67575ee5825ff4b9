def fine(x):
    load, gap = x
    if gap > 0.95:
        raise ValueError("no contact")
    return load * (1 + abs(gap - 0.3) / 5)


def both(x):
    return {"stress": fine(x), "sag": x[0] * x[1]}


def coarse(x):
    return x[:, 0]


def rough(x):
    return {"stress": coarse(x)}

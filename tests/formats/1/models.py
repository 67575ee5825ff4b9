LARGEST_GAP = 0.9


def fine(x, slack):
    load, gap, stiffness = x
    if gap > LARGEST_GAP:
        raise ValueError("no contact")
    return load / stiffness + slack * gap


def coarse(x):
    return x[:, 0]

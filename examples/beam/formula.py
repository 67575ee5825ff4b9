"""The cantilever by beam theory."""


def cantilever(x):
    load, wind, modulus, width, height, length = x.T
    stress = 6 * length / (width * height) * (load / height + wind / width)
    return {"stress": stress, "sag": 4 * load * length**3 / (modulus * width * height**3)}

def gradient(x, others, weight):
    return weight * x - 7 + others["rover_b"] / 2

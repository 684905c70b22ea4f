"""A trained policy as an ordinary controller. It needs only NumPy, and the weights that train.py writes."""

import numpy as np

import lanefree


class Policy:
    def __init__(self, setup: lanefree.Setup) -> None:
        self.encoding = lanefree.Encoding(setup)
        with np.load(setup.files[0]) as file:
            self.layers = [(file[f"weights_{k}"], file[f"bias_{k}"]) for k in range(len(file.files) // 2)]

    def act(self, observation: lanefree.Observation) -> lanefree.Command:
        values = self.encoding.encode(observation).ravel()
        for weights, bias in self.layers[:-1]:
            values = np.tanh(weights @ values + bias)
        weights, bias = self.layers[-1]
        return self.encoding.command(weights @ values + bias)

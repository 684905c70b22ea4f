from pathlib import Path


class Policy:
    def __init__(self, setup):
        self.push = float((Path(__file__).parent / "weights.txt").read_text())

    def act(self, observation):
        return self.push, 0.0

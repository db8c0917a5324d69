"""Drawing the parts of a job."""

import math
import random


class Dice(random.Random):
    def chance(self, probability):
        return self.random() < probability

    def weighted(self, weights):
        """Choose a key of the dict, by its value."""
        return self.choices(list(weights), list(weights.values()))[0]

    def size(self, least, most):
        """Give a whole number, with the same chance for each order of magnitude."""
        return min(int(math.exp(self.uniform(math.log(least), math.log(most + 1)))), most)

    def settings(self, **values):
        """Choose one of the values for some of these settings. The others keep their defaults."""
        return {name: self.choice(own) for name, own in values.items() if self.chance(0.35)}

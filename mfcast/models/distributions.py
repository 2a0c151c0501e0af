"""Predictive distributions, with the scores that need the whole density."""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Protocol

_STANDARD = NormalDist()


class Distribution(Protocol):
    @property
    def mean(self) -> float: ...

    @property
    def sd(self) -> float: ...

    def quantile(self, probability: float) -> float: ...

    def cdf(self, value: float) -> float: ...

    def log_density(self, value: float) -> float: ...

    def crps(self, value: float) -> float:
        """The continuous ranked probability score; lower is better."""


@dataclass(frozen=True)
class Normal:
    mean: float
    sd: float

    def quantile(self, probability: float) -> float:
        return self.mean + self.sd * _STANDARD.inv_cdf(probability)

    def cdf(self, value: float) -> float:
        return 0.5 * math.erfc((self.mean - value) / (self.sd * math.sqrt(2)))

    def log_density(self, value: float) -> float:
        z = (value - self.mean) / self.sd
        return -0.5 * (z * z + math.log(2 * math.pi)) - math.log(self.sd)

    def crps(self, value: float) -> float:
        z = (value - self.mean) / self.sd
        return self.sd * (z * (2 * self.cdf(value) - 1) + 2 * _STANDARD.pdf(z) - math.pi**-0.5)

"""The settings and the seeds that every sampler shares."""

import hashlib
import json
import math
from typing import Annotated

from pydantic import Field

from mfcast.models.task import Task
from mfcast.settings import Settings

_MOST_RECORDED = 1500  # per chain

# A kind sets its own default with `draws: Draws = 4000`.
DrawCount = Annotated[
    int, Field(ge=20, le=10**9, description="Sweeps per chain after the burn-in.")
]
BurnIn = Annotated[
    int, Field(ge=0, le=10**9, description="Sweeps discarded at the start of each chain.")
]
Chains = Annotated[
    int, Field(ge=1, le=1000, description="Independent chains, whose draws are pooled.")
]


class Sampling(Settings):
    draws: DrawCount = 15_000
    burn_in: BurnIn = 5_000
    chains: Chains = 4

    @property
    def thin(self) -> int:
        """Traces and histograms take every `thin`-th sweep, so that their cost is bounded."""
        return math.ceil(self.draws / _MOST_RECORDED)

    def seeds(self, task: Task) -> list[int]:
        """Each chain's first address in `kernels.variates`, or its seed for NumPy.

        The day is left out, so that nowcasts of one period share their random numbers.
        """
        keys = ([task.seed, task.model_name, int(task.panel.period), c] for c in range(self.chains))
        digests = (hashlib.sha256(json.dumps(key).encode()).digest() for key in keys)
        return [int.from_bytes(digest[:8]) >> 2 for digest in digests]

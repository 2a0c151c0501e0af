"""The promises that every registered kind keeps. A new kind is tested here as it registers."""

from mfcast.testing import KindTests
from tests.models.quick_settings import ESTIMATED_KINDS, quick_settings

MODELS = {kind: quick_settings(kind) for kind in ESTIMATED_KINDS}
MODELS["best"] = MODELS["combination"] | {"method": "best", "past": 6}


class TestEveryKind(KindTests):
    models = MODELS

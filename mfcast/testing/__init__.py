"""Tests for a kind of model, in mfcast or in a plugin. They need pytest."""

import pytest

pytest.register_assert_rewrite("mfcast.testing.kinds")

from mfcast.testing.kinds import KindTests  # noqa: E402

__all__ = ["KindTests"]

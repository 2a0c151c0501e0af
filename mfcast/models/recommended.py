"""What runs when a config has no `models`; docs/accuracy.md gives the reasons and the evidence."""

_BRIDGE = {"basis": "aggregate", "target_lags": "auto"}
_MIDAS = {"lags": "2p", "degree": 2, "target_lags": "auto"}

RECOMMENDED: dict[str, dict[str, object]] = {
    "ar": {"kind": "ar"},
    "bridge": {"kind": "adaptive_bridge"},
    "ridge": {"kind": "ridge", "ragged_edge": "joint", **_BRIDGE},
    "ridge_midas": {"kind": "ridge", "ragged_edge": "shift", **_MIDAS},
    "combined": {
        "kind": "combination",
        "members": ["bridge", "ridge", "ridge_midas"],
        "weights": {
            "bridge": {"default": 6, "monthly": 2, "far_ahead": 6},
            "ridge": {"default": 2, "monthly": 1, "far_ahead": 2},
            "ridge_midas": {"default": 1, "monthly": 2, "far_ahead": 1},
        },
        "give_way": 2,
        "intervals": "leader",
    },
}

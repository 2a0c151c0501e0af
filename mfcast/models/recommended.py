"""What runs when a config has no `models`; docs/accuracy.md gives the reasons and the evidence."""

_BRIDGE = {"basis": "aggregate", "target_lags": "auto"}
_MIDAS = {"lags": "2p", "degree": 2, "target_lags": "auto"}

RECOMMENDED: dict[str, dict[str, object]] = {
    "ar": {"kind": "ar"},
    "bridge": {"kind": "adaptive_bridge"},
    "ridge": {"kind": "ridge", "ragged_edge": "joint", **_BRIDGE, "tuning": "aicc"},
    "ridge_midas": {"kind": "ridge", **_MIDAS},
    "combined": {
        "kind": "combination",
        "members": ["bridge", "ridge", "ridge_midas"],
        "weights": {"bridge": 6, "ridge": 2, "ridge_midas": 1},
        "intervals": "leader",
    },
}

# These join the recommended set when an option or a key names them, as 0.1.0 always ran them.
_ELASTIC_NET = {"kind": "elastic_net", "ragged_edge": "forecast", **_BRIDGE}
ON_REQUEST: dict[str, dict[str, object]] = {
    "elastic_net": {**_ELASTIC_NET},
    "elastic_net_aicc": {**_ELASTIC_NET, "tuning": "aicc"},
    "sg_lasso": {"kind": "sg_lasso", **_MIDAS, "ragged_edge": "forecast", "alpha": 0.5},
}

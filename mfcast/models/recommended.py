"""What runs when a config has no `models`; docs/accuracy.md gives the reasons and the evidence."""

_BRIDGE = {"ragged_edge": "forecast", "basis": "aggregate", "target_lags": "auto"}
_MIDAS = {"lags": "2p", "degree": 2, "target_lags": "auto"}
_MEMBERS: dict[str, dict[str, object]] = {
    "ridge": {"kind": "ridge", **_BRIDGE, "tuning": "aicc"},
    "elastic_net": {"kind": "elastic_net", **_BRIDGE},
    "elastic_net_aicc": {"kind": "elastic_net", **_BRIDGE, "tuning": "aicc"},
    "sg_lasso": {"kind": "sg_lasso", **_MIDAS, "ragged_edge": "forecast", "alpha": 0.5},
    "ridge_midas": {"kind": "ridge", **_MIDAS},
}

RECOMMENDED: dict[str, dict[str, object]] = {
    "ar": {"kind": "ar"},
    **_MEMBERS,
    "combined": {"kind": "combination", "members": list(_MEMBERS)},
}

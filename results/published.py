"""The papers' own figures."""

# The IC on NASDAQ, NYSE and the S&P 500, from Tables 1 and 2 of Qiu et al., "Hermes"; that of
# DPA-STIFormer is from Yan and Tan's paper.
_IC = {
    "hermes": (0.044, 0.032, 0.050),
    "dpa": (0.042, 0.045),
    "stockmixer": (0.043, 0.029, 0.041),
    "lstm": (0.032, 0.024, 0.031),
    "alstm": (0.035, 0.023, 0.029),
    "hermes_paper": (0.044,),
    "hermes_without_shortcut": (0.044, 0.032),
    "hermes_without_fusion": (0.038,),
    "hermes_without_multi_scale": (0.030,),
    "hermes_without_lead_lag": (0.039,),
    "hermes_without_skip": (0.041,),
}
# Table IV of Kim et al.'s ZoomStock paper, and the mean over nine indices in Wang et al.'s TeMoP.
_ACCURACY = {
    "acl18_zoomstock": 0.534,
    "acl18_zoomstock_paper": 0.534,
    "acl18_dtml": 0.533,
    "acl18_adv_alstm": 0.514,
    "acl18_alstm": 0.510,
    "acl18_lstm": 0.516,
    "de23_zoomstock": 0.733,
    "indices_temop": 0.562,
}

# By the name of the run.
PUBLISHED = _ACCURACY | {
    f"{market}_{model}": figure
    for model, figures in _IC.items()
    for market, figure in zip(("nasdaq", "nyse", "sp500"), figures, strict=False)
}

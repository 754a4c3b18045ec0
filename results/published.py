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
    "hermes_without_shortcut": (0.044,),
    "hermes_without_fusion": (0.038,),
    "hermes_without_multi_scale": (0.030,),
    "hermes_without_lead_lag": (0.039,),
    "hermes_without_skip": (0.041,),
}
# Tables III and IV of Kim et al.'s ZoomStock, and the mean of nine indices in Wang et al.'s TeMoP.
_ACCURACY = {
    "acl18_zoomstock": 0.534,
    "acl18_zoomstock_paper": 0.534,
    "acl18_zoomstock_univariate": 0.524,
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

# The MCC in Table IV of the ZoomStock paper, and for the univariate input in its Table III.
MCC = {
    "acl18_zoomstock": 0.070,
    "acl18_zoomstock_paper": 0.070,
    "acl18_zoomstock_univariate": 0.050,
    "de23_zoomstock": 0.468,
}

# Tables 9 and 16 of the TeMoP paper: accuracy, F1, ROC area and the daily Sharpe ratio, each as its
# mean over nine indices and its deviation.
ACROSS_INDICES = {
    "indices_temop": ((0.562, 0.030), (0.716, 0.024), (0.527, 0.027), (0.037, 0.018)),
    "indices_logistic_1": ((0.533, 0.029), (0.616, 0.110), (0.511, 0.041), (0.040, 0.057)),
    "indices_svm_1": ((0.550, 0.041), (0.640, 0.219), (0.500, 0.001), (0.034, 0.019)),
    "indices_forest_1": ((0.508, 0.061), (0.463, 0.278), (0.502, 0.011), (0.010, 0.039)),
    "indices_lightgbm_1": ((0.557, 0.030), (0.715, 0.023), (0.494, 0.014), (0.031, 0.021)),
    "indices_logistic_2": ((0.547, 0.038), (0.686, 0.041), (0.512, 0.034), (0.017, 0.039)),
    "indices_svm_2": ((0.548, 0.039), (0.664, 0.153), (0.500, 0.001), (0.030, 0.023)),
    "indices_forest_2": ((0.543, 0.041), (0.682, 0.066), (0.496, 0.008), (0.015, 0.024)),
    "indices_lightgbm_2": ((0.553, 0.031), (0.712, 0.026), (0.508, 0.021), (0.031, 0.021)),
}

# Table IV of Hu et al.'s HCGNN paper: the MAE 1 and 15 minutes ahead, on its own data.
HCGNN_MAE = {
    "futures_hcgnn_whole": (2.5161, 7.5356),
    "futures_hcgnn_price_alone": (4.1820, 11.5928),
    "futures_hcgnn_average_alone": (3.3287, 9.9714),
    "futures_hcgnn_gap_alone": (3.5683, 10.4207),
    "futures_hcgnn_change_point_alone": (3.7432, 11.0984),
    "futures_hcgnn_without_average": (2.9518, 9.1012),
    "futures_hcgnn_without_gap": (2.8674, 8.6386),
    "futures_hcgnn_without_change_point": (2.8638, 8.6637),
    "futures_hcgnn_without_information": (6.8644, 16.6115),
}

from .public import fetch_eegmat, fetch_oddball
from .studies import simulate_erp_study, simulate_ongoing_study
from .synthetic import simulate_coupled_tensors

__all__ = [
    "fetch_eegmat",
    "fetch_oddball",
    "simulate_coupled_tensors",
    "simulate_erp_study",
    "simulate_ongoing_study",
]

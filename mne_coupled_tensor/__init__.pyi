from .decomposition.coupling import Coupling

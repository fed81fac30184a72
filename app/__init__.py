from occufit.formulas import evolve, invert, occupancy, size_distribution
from occufit.models.distribution import ModelError

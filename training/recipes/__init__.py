"""What each network learns from, and what it is charged."""

from . import bursts, estimators, pictures, sequences

RECIPES = pictures.RECIPES | estimators.RECIPES | bursts.RECIPES | sequences.RECIPES

"""The pipelines (`picture`, `zoom`, `burst`, `bracket`, `volume` and `sequence`), and the steps that they share.

A pipeline estimates what the user did not give, solves for the scene, and checks the result. It computes in working
values: the files' values after an offset and a scaling that make them span about 0..1 (see `model.burst.Levels`).
"""

"""The architectures, in plain PyTorch. `inputs` gives an example of the shape of each input of a network.

A network divides what it sees by a local measure of its size, so its answer follows the picture's units. The filters
that read a picture sum to zero, so it ignores an offset.
"""

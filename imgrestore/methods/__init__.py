"""The reconstruction methods. Each takes a `Problem` and returns its scene, as float32 (colours, rows, columns).

In their equations, `x` is the scene and `y` the frames' pixels. `A` is the camera model (motion, blur and sampling),
`A'` is its adjoint, and `W` holds the pixels' weights. Values are working values, which span about 0..1.
"""

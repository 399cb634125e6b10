"""A few bright marks on a plain ground: how to tell such a scene, and how to keep its light."""

"""gradient-mc: gradient sampling, with paired playouts and local credit."""

"""The scripted opponents, compiled so that vector envs and playouts can run them."""

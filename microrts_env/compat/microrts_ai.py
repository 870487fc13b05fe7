"""MicroRTS-Py's names for opponents, for `ai2s`."""

_BUILT_IN = {
    "passiveAI": "passive",
    "randomAI": "random-single-unit",
    "randomBiasedAI": "random-biased",
    "workerRushAI": "worker-rush",
    "lightRushAI": "light-rush",
    "heavyRushAI": "heavy-rush",
    "rangedRushAI": "ranged-rush",
    "POWorkerRush": "worker-rush",
    "POLightRush": "light-rush",
    "POHeavyRush": "heavy-rush",
    "PORangedRush": "ranged-rush",
    # About what the Java search does in its 100 ms, and repeatable.
    "naiveMCTSAI": "naive-mcts:playouts=1000,epsilon_l=0.3,evaluation=reference",
}
_IN_JAVA = {
    "coacAI": "java:bot=coac",
    "mixedBot": "java:bot=mixedbot",
    "rojo": "java:bot=rojo",
    "izanagi": "java:bot=izanagi",
    "tiamat": "java:bot=tiamat",
    "droplet": "java:bot=droplet",
    "guidedRojoA3N": "java:bot=guided-rojo",
    "mayari": "java:bot=mayari",
}
__all__ = [*_BUILT_IN, *_IN_JAVA, "ALL_AIS"]


class _Named(str):
    """An agent's name, which any env takes. Scripts label their opponents by `__name__`."""

    __name__: str


def _named(name: str, spec: str) -> _Named:
    named = _Named(spec)
    named.__name__ = name
    return named


_ALL = {name: _named(name, spec) for name, spec in (_BUILT_IN | _IN_JAVA).items()}
ALL_AIS = [_ALL[name] for name in _BUILT_IN]
"""Those that need no Java."""


def __getattr__(name: str) -> _Named:
    if name in _ALL:
        return _ALL[name]
    raise AttributeError(
        f"microrts_ai.{name} is not built in. These are: {', '.join(_ALL)}. Any object with "
        "act(game, player) and reset(seed) can be an opponent too: put it in ai2s, as in "
        "ai2s=[agents.make('naive-mcts', playouts=500)]"
    )


def __dir__() -> list[str]:
    return __all__

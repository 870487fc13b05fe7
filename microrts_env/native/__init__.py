"""How Python becomes machine code. It knows nothing of the game."""

from microrts_env.native.hooks import require_hooks
from microrts_env.support.locks import hold_during_forks

require_hooks()

from numba.core.compiler_lock import global_compiler_lock  # noqa: E402

# A child that was forked during a compile would wait for ever for the compiler.
hold_during_forks(global_compiler_lock)

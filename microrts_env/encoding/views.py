"""Plans that were made in a player's view under fog."""

from microrts_env.engine.plan import Plan
from microrts_env.engine.state import State
from microrts_env.native.jit import inline


@inline
def adopt_plan(state: State, known: State, plan: Plan) -> None:
    """Carry a plan that was made in a view over to the game, whose slots differ."""
    for index in range(plan.tally.count):
        plan.orders[index].slot = state.cells[known.units[plan.orders[index].slot].cell].slot

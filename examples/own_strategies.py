"""Sampling strategies and an evaluation of one's own, which docs/strategies.md explains.

From this folder: microrts experiment 1 --strategy own_strategies:thompson
"""

import math

import agents
from agents.bandits import strategy


@agents.evaluation
def health(me):
    """The lead in hit points."""
    own = other = 0
    for unit in me.units():
        own += unit.hp
    for unit in me.enemies():
        other += unit.hp
    return (own - other) / max(own + other, 1)


@strategy
def thompson(bandit, width: float = 0.05):
    """Each option's mean, with noise that shrinks as it is tried."""
    for option in bandit.options():
        option.score = option.mean + width * bandit.normal() / (1 + option.visits) ** 0.5
    return bandit.best_legal()


@strategy
def naive(bandit, epsilon_0: float = 0.4, epsilon_l: float = 0.33):
    """The paper's naive sampling."""
    if bandit.visits > 0 and bandit.random() >= epsilon_0:
        return bandit.best_tried()
    for variable in bandit.variables():
        explores = bandit.random() < epsilon_l
        for option in variable.options():
            if option.visits == 0:
                option.score = math.inf
            elif not explores:  # or else all keep a score of 0, and any may win the tie
                option.score = option.mean
    return bandit.best_legal()


@strategy
def ucb1(bandit, c: float = 0.1):
    """Every macro-arm once, then the highest upper confidence bound."""
    untried = bandit.untried()
    if untried is not None:
        return untried
    best, highest = bandit.best_tried(), -math.inf
    for arm in bandit.arms():
        bound = arm.mean + c * math.sqrt(math.log(bandit.visits) / arm.visits)
        if bound > highest:
            best, highest = arm, bound
    return best


# A gradient bandit for each variable, and then sequential halving among a few of its draws.

LOGIT, REWARDS, USES = range(3)  # in an option's memory; the last two are sums over a block
IN_BLOCK, TOTAL, SQUARES, DRAWS, SURVIVORS, TURN, FIRST_CANDIDATE = range(7)  # in the bandit's
CANDIDATES = 16


def is_climbing(bandit, share):
    return bandit.memory[DRAWS] == 0 and bandit.spent < share * (bandit.spent + bandit.left)


def draw(bandit, noise):
    """With Gumbel noise on the logits, the highest is a draw from their softmax."""
    for option in bandit.options():
        gumbel = -math.log(1e-300 - math.log(1 - bandit.random()))
        option.score = option.memory[LOGIT] + noise * gumbel
    return bandit.best_legal()


def candidate(bandit, place):
    return bandit.arm(bandit.memory[FIRST_CANDIDATE + place])


def end_block(bandit, step):
    """Add to each logit the standardised rewards of the samples that used its option."""
    memory = bandit.memory
    mean = memory[TOTAL] / memory[IN_BLOCK]
    spread = math.sqrt(max(memory[SQUARES] / memory[IN_BLOCK] - mean**2, 1e-12))
    for option in bandit.options():
        own = option.memory
        own[LOGIT] += step * (own[REWARDS] - own[USES] * mean) / spread
        own[REWARDS] = own[USES] = 0
    memory[IN_BLOCK] = memory[TOTAL] = memory[SQUARES] = 0


def halve(bandit):
    """Sort the survivors by their means, and keep the better half."""
    ids, count = bandit.memory[FIRST_CANDIDATE:], int(bandit.memory[SURVIVORS])
    for end in range(count - 1, 0, -1):
        for place in range(end):
            if bandit.arm(ids[place]).mean < bandit.arm(ids[place + 1]).mean:
                ids[place], ids[place + 1] = ids[place + 1], ids[place]
    bandit.memory[SURVIVORS] = (count + 1) // 2


def learn(bandit, rate: float = 2.5, block: int = 20, share: float = 0.7):
    memory, reward, budget = bandit.memory, bandit.reward, bandit.spent + bandit.left
    if memory[DRAWS] == 0:
        for option in bandit.sampled.options():
            option.memory[REWARDS] += reward
            option.memory[USES] += 1
        memory[IN_BLOCK] += 1
        memory[TOTAL] += reward
        memory[SQUARES] += reward**2
        if memory[IN_BLOCK] == block:
            end_block(bandit, rate / math.sqrt(share * budget))
    elif memory[TURN] == 0:  # a draw, which is a candidate unless it is one already
        if not (memory[FIRST_CANDIDATE:] == bandit.sampled.id).any():
            memory[FIRST_CANDIDATE + int(memory[SURVIVORS])] = bandit.sampled.id
            memory[SURVIVORS] += 1
    elif memory[TURN] >= max((1 - share) * budget / math.log2(CANDIDATES), memory[SURVIVORS]):
        halve(bandit)
        memory[TURN] = 0


def recommend(bandit):
    if bandit.memory[SURVIVORS] == 0:
        return draw(bandit, 0.0)
    best = candidate(bandit, 0)
    for place in range(1, int(bandit.memory[SURVIVORS])):
        if candidate(bandit, place).mean > best.mean:
            best = candidate(bandit, place)
    return best


@strategy(learn=learn, recommend=recommend)
def gradient(bandit, share: float = 0.7):
    """Climbs the gradient for a share of the budget, and halves its best guesses with the rest."""
    memory = bandit.memory
    if is_climbing(bandit, share):
        return draw(bandit, 1.0)
    if memory[DRAWS] < CANDIDATES:
        memory[DRAWS] += 1
        return draw(bandit, 0.0 if memory[DRAWS] == 1 else 1.0)
    memory[TURN] += 1
    return candidate(bandit, int(memory[TURN] % memory[SURVIVORS]))


if __name__ == "__main__":
    planner = agents.MCTS(strategy=thompson(width=0.1), evaluation=health, playouts=200)
    print(agents.play(planner, "random-biased", games=2, seed=0).tally())

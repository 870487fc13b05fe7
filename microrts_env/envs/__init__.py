"""The PettingZoo, Gymnasium and vector envs, all over one compiled batch of games."""

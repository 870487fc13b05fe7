import ai.core.AI;
import rts.GameState;
import rts.PlayerAction;

/** One game inside the Java engine, with one player's answers timed as a tournament would. */
public final class Match {
    public int winner, cycles, answers, late;
    public double slowestMillis;

    public Match(GameState state, AI[] players, int timed, int budgetMillis, int limit)
            throws Exception {
        for (AI player : players) {
            player.reset();
            player.preGameAnalysis(state.clone(), 1000);
        }
        PlayerAction[] orders = new PlayerAction[2];
        while (!state.gameover() && state.getTime() < limit) {
            for (int seat = 0; seat < 2; seat++) {
                long begun = System.nanoTime();
                orders[seat] = players[seat].getAction(seat, state);
                double millis = (System.nanoTime() - begun) / 1e6;
                if (seat == timed && state.canExecuteAnyAction(seat)) {
                    answers++;
                    late += millis > budgetMillis ? 1 : 0;
                    slowestMillis = Math.max(slowestMillis, millis);
                }
            }
            state.issueSafe(orders[0]);
            state.issueSafe(orders[1]);
            state.cycle();
        }
        winner = state.winner();
        cycles = state.getTime();
        for (AI player : players) {
            player.gameOver(winner);
        }
    }
}

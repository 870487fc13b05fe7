import ai.core.AI;
import rts.GameState;
import rts.PlayerAction;

/** Plays whole games inside the JVM. */
public final class GameLoop {
    /** Returns the cycles played over all the games. */
    public static long play(GameState start, AI first, AI second, int games, int limit)
            throws Exception {
        long cycles = 0;
        for (int game = 0; game < games; game++) {
            GameState state = start.clone();
            first.reset();
            second.reset();
            boolean over = false;
            while (!over && state.getTime() < limit) {
                PlayerAction firstOrders = first.getAction(0, state);
                PlayerAction secondOrders = second.getAction(1, state);
                state.issueSafe(firstOrders);
                state.issueSafe(secondOrders);
                over = state.cycle();
            }
            cycles += state.getTime();
        }
        return cycles;
    }
}

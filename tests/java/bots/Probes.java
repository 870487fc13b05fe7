package probes;

import ai.core.AI;
import ai.core.ParameterSpecification;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import rts.GameState;
import rts.PlayerAction;
import rts.UnitAction;
import rts.units.Unit;

/** Bots for the tests, as a user might write them. */
public abstract class Probes extends AI {
    public void reset() {}

    public AI clone() {
        return this;
    }

    public List<ParameterSpecification> getParameters() {
        return new ArrayList<>();
    }

    /** Prints, and tells every unit on the board to wait for a time drawn in three ways. */
    public static class Noisy extends Probes {
        private final Random own = new Random();

        public PlayerAction getAction(int player, GameState state) {
            System.out.println("noise");
            System.err.println("noise");
            PlayerAction orders = new PlayerAction();
            for (Unit unit : state.getUnits()) {
                List<Integer> numbers = new ArrayList<>(List.of(1, 2, 3, 4, 5, 6, 7));
                Collections.shuffle(numbers);
                int cycles = own.nextInt(99) + (int) (99 * Math.random()) + numbers.get(0);
                orders.addUnitAction(unit, new UnitAction(UnitAction.TYPE_NONE, cycles));
            }
            return orders;
        }
    }

    /** Moves its first unit in a direction that does not exist. */
    public static class Lost extends Probes {
        public PlayerAction getAction(int player, GameState state) {
            PlayerAction orders = new PlayerAction();
            orders.addUnitAction(state.getUnits().get(0), new UnitAction(UnitAction.TYPE_MOVE, -1));
            return orders;
        }
    }

    /** Sends its first unit to the right twice in every answer, which clashes with itself. */
    public static class Insistent extends Probes {
        public PlayerAction getAction(int player, GameState state) {
            PlayerAction orders = new PlayerAction();
            for (int count = 0; count < 2; count++) {
                orders.addUnitAction(state.getUnits().get(0), new UnitAction(UnitAction.TYPE_MOVE, 1));
            }
            return orders;
        }
    }

    public static class Throwing extends Probes {
        public PlayerAction getAction(int player, GameState state) {
            throw new IllegalStateException("out of ideas");
        }
    }

    public static class Demanding extends Throwing {
        public Demanding(int depth) {}
    }

    public static class NoBot {}
}

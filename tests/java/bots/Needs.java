package probes;

import ai.core.AI;
import ai.core.AIWithComputationBudget;
import ai.core.ParameterSpecification;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Random;
import rts.GameState;
import rts.PlayerAction;
import rts.UnitAction;
import rts.units.UnitTypeTable;

/** Bots that need more than their own class. Each tells the first unit to wait for `cycles()`. */
public class Needs extends AIWithComputationBudget {
    public Needs() {
        super(100, -1);
    }

    int cycles() throws IOException {
        return 5;
    }

    public PlayerAction getAction(int player, GameState state) throws IOException {
        PlayerAction orders = new PlayerAction();
        orders.addUnitAction(state.getUnits().get(0), new UnitAction(UnitAction.TYPE_NONE, cycles()));
        return orders;
    }

    public void reset() {}

    public AI clone() {
        return this;
    }

    public List<ParameterSpecification> getParameters() {
        return List.of();
    }

    /** The tests leave it out of every jar. */
    public static class Absent extends Needs {}

    /** The tests put it in a second jar. */
    public static class Library {
        static int cycles() {
            return 7;
        }
    }

    /** The tests mark it as built for a later Java. */
    public static class Newer extends Needs {}

    public static class Orphan extends Absent {}

    public static class Partial extends Needs {
        private final Random own = new Random();
        private final List<Part> parts = List.of(new Part());

        public Partial(UnitTypeTable table) {}

        public Partial(Absent unused) {}

        public void unused(Absent unused) {}

        int cycles() {
            return own.nextInt(1000) + parts.get(0).own.nextInt(1000);
        }
    }

    public static class Part {
        final Random own = new Random();

        public Absent unused() {
            return null;
        }
    }

    public static class AbsentField extends Needs {
        public Absent unused;
    }

    public static class Dependent extends Needs {
        int cycles() {
            return Library.cycles();
        }
    }

    public static class Reading extends Needs {
        private final int fromFile = Integer.parseInt(Files.readString(Path.of("cycles.txt")));

        public Reading() throws IOException {}

        int cycles() throws IOException {
            ClassLoader loader = Thread.currentThread().getContextClassLoader();
            return fromFile + loader.getResourceAsStream("cycles.resource").read();
        }
    }

    public static class Timed extends Needs {
        private final Needs inner = new Needs();

        public Timed() {
            inner.setTimeBudget(80);
        }

        int cycles() {
            return 1000 * getTimeBudget() + inner.getTimeBudget();
        }
    }

    public static class Refusing extends Needs {
        public Refusing() {
            throw new IllegalStateException("not\ntoday");
        }
    }

    public static class Exiting extends Needs {
        public Exiting() {
            System.exit(3);
        }
    }

    /** Leaves a thread that never ends, and keeps the garbage collector at work. */
    public static class Collecting extends Needs {
        static {
            Thread thread = new Thread(() -> {
                while (true) {
                    System.gc();
                    java.util.concurrent.locks.LockSupport.parkNanos(100_000_000);
                }
            });
            thread.setDaemon(false);
            thread.start();
        }
    }
}

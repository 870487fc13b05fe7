import ai.socket.SocketAI;
import java.io.FileWriter;
import java.util.List;
import java.util.Random;
import rts.*;
import rts.units.*;
import util.XMLWriter;

/** Arguments: a port, a map and a folder. Writes a trace of each game to the folder. */
public class SocketGames {
    public static void main(String[] arguments) throws Exception {
        for (int game = 0; game < 4; game++) {
            int language = game % 2 == 0 ? SocketAI.LANGUAGE_XML : SocketAI.LANGUAGE_JSON;
            UnitTypeTable table = new UnitTypeTable(2, game < 2 ? 1 : 3);
            int port = Integer.parseInt(arguments[0]);
            SocketAI served = new SocketAI(100, -1, "127.0.0.1", port, language, table);
            GameState state = new GameState(PhysicalGameState.load(arguments[1], table), table);
            Trace trace = play(served, state, new Random(game / 2));
            XMLWriter file = new XMLWriter(new FileWriter(arguments[2] + "/" + game + ".xml"));
            trace.toxml(file);
            file.close();
        }
    }

    static Trace play(SocketAI served, GameState state, Random random) throws Exception {
        Trace trace = new Trace(state.getUnitTypeTable());
        served.preGameAnalysis(state, 10);
        do {
            PlayerAction first = served.getAction(0, state), second = careless(state, random);
            TraceEntry entry = new TraceEntry(state.getPhysicalGameState().clone(), state.getTime());
            entry.addPlayerAction(first.clone());
            entry.addPlayerAction(second.clone());
            trace.addEntry(entry);
            state.issueSafe(first);
            state.issueSafe(second);
        } while (!state.cycle() && state.getTime() < 300);
        served.gameOver(state.winner());
        return trace;
    }

    /** Orders for player 1: for idle units, now and then for busy ones, and sometimes two. */
    static PlayerAction careless(GameState state, Random random) {
        PlayerAction orders = new PlayerAction();
        for (Unit unit : state.getUnits()) {
            boolean isDue = state.getActionAssignment(unit) == null || random.nextInt(25) == 0;
            for (; isDue && unit.getPlayer() == 1; isDue = random.nextInt(3) == 0) {
                List<UnitAction> options = unit.getUnitActions(state);
                orders.addUnitAction(unit, options.get(random.nextInt(options.size())));
            }
        }
        return orders;
    }
}

import ai.evaluation.SimpleSqrtEvaluationFunction3;
import rts.GameState;

/** The paper's evaluation, which counts its calls: one for each playout of a Java planner. */
public final class CountedEvaluation extends SimpleSqrtEvaluationFunction3 {
    public int calls;

    @Override
    public float evaluate(int player, int opponent, GameState state) {
        calls++;
        return super.evaluate(player, opponent, state);
    }
}

"""GB-POJG+ from end to end (steps 3-8)."""

from gpu_lgbqpc.balls.abnormal import Rule, one_deviation
from gpu_lgbqpc.balls.candidates import Candidates, cost_per_ball
from gpu_lgbqpc.balls.cut import best_cut, ensure_count, penalized_quality, repair
from gpu_lgbqpc.balls.granularity import Granularity
from gpu_lgbqpc.balls.result import in_tree_order
from gpu_lgbqpc.core.records import TreeCut


class BallGenerator:
    """Cuts one tree at any number of penalties."""

    def __init__(self, candidates: Candidates, rule: Rule = one_deviation) -> None:
        self.candidates, self.tree, self.rule = candidates, candidates.tree, rule
        self.granularity = Granularity(candidates)

    def cut(self, penalty: float, min_balls: int = 1) -> tuple[TreeCut, float]:
        """Give the cut, in tree order, and its granularity level."""
        cost = cost_per_ball(penalty, self.tree.rows.shape[0])
        gamma = self.granularity.at(cost)
        return self.cut_at(cost, gamma, min_balls), gamma

    def cut_at(self, cost: float, gamma: float, min_balls: int) -> TreeCut:
        """Cut at a given cost per ball and granularity level."""
        tree, score = self.tree, penalized_quality(self.candidates, cost, gamma)
        cut = best_cut(self.candidates, score)
        cut = repair(tree, cut, self.rule)
        return in_tree_order(tree, ensure_count(tree, cut, min_balls))

"""The search on real ground, against an exhaustive one: python -m tests.long.terrain"""

from tqdm import tqdm

from hoverlink.maps.terrain.ground import Ground
from hoverlink.planner.constraints import Constraints
from hoverlink.planner.search import exhaustive
from hoverlink.planner.survey import Survey
from tests.planner import judge

ACROSS_M, DOWN_M = 15, 25


def main():
    survey, shortfalls_db = Survey(Ground([judge.REAL_GROUND]), Constraints()), []
    for link in tqdm(judge.cases(), disable=None):
        context = survey.context(link)
        best = exhaustive(context.objective(), context.search_area, ACROSS_M, DOWN_M, prune=True)
        shortfalls_db.append(best.margin_db - survey.best(link).site.margin_db)
    near = sum(shortfall_db <= 0.5 for shortfall_db in shortfalls_db)
    print(f"within 0.5 dB in {near} of {len(shortfalls_db)}; at worst {max(shortfalls_db):.1f} dB")
    return near < 0.95 * len(shortfalls_db)


if __name__ == "__main__":
    raise SystemExit(main())

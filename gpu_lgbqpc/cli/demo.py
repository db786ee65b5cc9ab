"""`lgbqpc demo`: cluster three generated rings and score the result."""

from argparse import Namespace

from gpu_lgbqpc.auto import AutoLGBQPC
from gpu_lgbqpc.datasets import rings
from gpu_lgbqpc.model.scores import score

N_ROWS = 60_000


def run(options: Namespace) -> int:
    X, truth = rings(N_ROWS)
    model = AutoLGBQPC(backend=options.backend).fit(X)
    nmi, ari = score(truth, model.labels_)
    print(f"data      {N_ROWS:,} points in three concentric rings")
    print(f"back end  {model.backend_}")
    print(f"balls     {model.n_balls_:,}")
    print(f"clusters  {model.n_clusters_}, found from the data")
    print(f"time      {sum(model.timings_.values()):.3f} s")
    for stage, seconds in model.timings_.items():
        print(f"  {stage:<12}{seconds:.3f} s")
    print(f"score     NMI {nmi:.2f}, ARI {ari:.2f} (100 is a perfect match)")
    return 0

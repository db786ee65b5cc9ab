"""`lgbqpc demo`: cluster three generated rings and score the result."""

from argparse import Namespace
from importlib.util import find_spec

from gpu_lgbqpc.backends.readiness import is_numba_ready
from gpu_lgbqpc.cli.console import print_message
from gpu_lgbqpc.datasets import rings
from gpu_lgbqpc.model.automatic import AutoSettings
from gpu_lgbqpc.model.scores import score
from gpu_lgbqpc.model.warm_up import warm_up

N_ROWS = 60_000


def run(options: Namespace) -> int:
    X, truth = rings(N_ROWS)
    if (
        options.backend in ("auto", "numba")
        and find_spec("numba")
        and not is_numba_ready(100, True)
    ):
        print_message(
            "Compiling for this CPU. This takes about a minute, once, and serves all later runs."
        )
        warm_up(verbose=True)
    settings = AutoSettings(backend=options.backend)
    settings.fit(X)  # The first fit of a process loads the compiled code.
    fitted, labels, _, backend, timings = settings.fit(X)
    nmi, ari = score(truth, labels)
    print(f"data      {N_ROWS:,} points in three concentric rings")
    print(f"back end  {backend}")
    print(f"balls     {len(fitted.balls):,}")
    print(f"clusters  {fitted.n_clusters}, found from the data")
    print(f"time      {sum(timings.values()):.3f} s, for a second fit")
    for stage, seconds in timings.items():
        print(f"  {stage:<12}{seconds:.3f} s")
    print(f"score     NMI {nmi:.2f}, ARI {ari:.2f} (100 is a perfect match)")
    return 0
